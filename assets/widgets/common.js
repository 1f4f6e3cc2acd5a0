// What the map widgets share. Dash loads scripts in order of name, so this comes first.
(() => {
  const { useEffect, useState } = React;
  const fetched = new Map();

  function fetchOnce(address) {
    if (!fetched.has(address)) {
      const request = fetch(address).then((response) => {
        if (!response.ok) throw new Error(response.statusText);
        return response.json();
      });
      request.catch(() => fetched.delete(address));
      fetched.set(address, request);
    }
    return fetched.get(address);
  }

  /** Shapes given inline or by address: `{shapes}` once they are here, or `{failed}`. */
  function useShapes(geometry) {
    const [loaded, setLoaded] = useState({});
    useEffect(() => {
      if (typeof geometry !== "string") return undefined;
      let wanted = true;
      fetchOnce(geometry).then(
        (shapes) => wanted && setLoaded({ geometry, shapes }),
        () => wanted && setLoaded({ geometry, failed: true }),
      );
      return () => (wanted = false);
    }, [geometry]);
    if (typeof geometry !== "string") return { shapes: geometry };
    return loaded.geometry === geometry ? loaded : {};
  }

  /** An SVG element as a picture for the Download menu. */
  function pictureOf(svg) {
    const { width, height } = svg.getBoundingClientRect();
    const copy = svg.cloneNode(true);
    copy.setAttribute("width", width);
    copy.setAttribute("height", height);
    return { width, height, svg: new XMLSerializer().serializeToString(copy) };
  }

  /** Pictures one above another, centred. */
  function stacked(pictures) {
    const width = Math.max(...pictures.map((picture) => picture.width));
    let height = 0;
    const parts = pictures.map((picture) => {
      const top = height;
      height += picture.height + 8;
      return `<g transform="translate(${(width - picture.width) / 2} ${top})">${picture.svg}</g>`;
    });
    return { width, height, svg: parts.join("") };
  }

  const ink = { text: "#55636f", border: "#7d8994", alarm: "#17242f", chosen: "#0a84c6", area: "#00796b" };
  window.onsetmapWidgets = {};
  window.onsetmap = { ...window.onsetmap, drawing: { useShapes, pictureOf, stacked, ink } };
})();
