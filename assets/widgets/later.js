// Holds back heavy content, such as Plotly's charts, until the page's map has been painted.
(() => {
  const { useEffect } = React;
  const PATIENCE_MILLISECONDS = 2500;
  const PAINT_MILLISECONDS = 70;

  function AfterMap({ children, height, ready, setProps }) {
    useEffect(() => {
      if (ready) return undefined;
      const start = performance.now();
      let timer;
      const look = () => {
        const isPainted = document.querySelector(".regions path[fill]");
        if (isPainted || performance.now() - start > PATIENCE_MILLISECONDS) {
          // As a prop, it makes Dash pass the children again, with what callbacks have sent since.
          timer = setTimeout(() => setProps({ ready: true }), PAINT_MILLISECONDS);
        } else timer = setTimeout(look, 30);
      };
      look();
      return () => clearTimeout(timer);
    }, [ready]);
    return ready ? children : React.createElement("div", { className: "loading awaited", style: { height, padding: 0 } });
  }

  window.onsetmapWidgets.AfterMap = AfterMap;
})();
