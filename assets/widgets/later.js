// Holds back heavy content, such as Plotly's charts, until the page's map has been painted.
(() => {
  const { useEffect, useState } = React;
  const PATIENCE_MILLISECONDS = 2500;

  function AfterMap({ children, height }) {
    const [ready, setReady] = useState(false);
    useEffect(() => {
      const start = performance.now();
      let timer;
      const look = () => {
        const isPainted = document.querySelector(".regions path[fill]");
        if (isPainted || performance.now() - start > PATIENCE_MILLISECONDS) {
          requestAnimationFrame(() => (timer = setTimeout(() => setReady(true), 50)));
        } else timer = setTimeout(look, 30);
      };
      look();
      return () => clearTimeout(timer);
    }, []);
    if (!ready) return React.createElement("div", { className: "loading", style: { height, padding: 0 } });
    // Dash would start a late child from the layout's props, and lose what callbacks have sent since.
    return React.Children.map(children, (child) => React.cloneElement(child, { _newRender: false }));
  }

  window.onsetmapWidgets.AfterMap = AfterMap;
})();
