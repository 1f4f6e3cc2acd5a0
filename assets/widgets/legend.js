// A map's key, drawn as SVG so that downloads can include it.
(() => {
  const { createElement: h, useId } = React;
  const { ink } = window.onsetmap.drawing;
  const RAMP_WIDTH = 260;
  const LETTER_WIDTH = 6.6;

  /** The pattern that stands for a missing value, `size` units across. */
  const hatch = (id, size) =>
    h(
      "pattern",
      { id, width: size, height: size, patternUnits: "userSpaceOnUse", patternTransform: "rotate(45)" },
      h("rect", { width: size, height: size, fill: "#eef0f2" }),
      h("rect", { width: size / 4, height: size, fill: "#aab3bb" }),
    );

  function ramp(id, { ramp: colours, ticks }) {
    const stop = (colour, i) =>
      h("stop", { key: i, offset: i / (colours.length - 1), stopColor: colour });
    const tick = (label, i) => {
      const textAnchor = i === 0 ? "start" : i === ticks.length - 1 ? "end" : "middle";
      return h("text", { key: i, x: (RAMP_WIDTH * i) / (ticks.length - 1), y: 30, textAnchor }, label);
    };
    return h(
      "g",
      { transform: "translate(2 0)" },
      h("linearGradient", { id }, colours.map(stop)),
      h("rect", { y: 3, width: RAMP_WIDTH, height: 12, rx: 2, fill: `url(#${id})`, stroke: "#c5cdd4" }),
      ticks.map(tick),
    );
  }

  function Legend({ legend, width }) {
    const id = useId().replace(/\W/g, "");
    const entries = (legend.swatches ?? []).map(([label, fill]) => ({ label, fill }));
    entries.push(...(legend.dots ?? []).map(([label, fill]) => ({ label, fill, rx: 7 })));
    if (legend.outline) entries.push({ label: legend.outline, fill: "white", stroke: ink.alarm });
    if (legend.area) entries.push({ label: legend.area, fill: "white", stroke: ink.area, dashes: "4 3" });
    if (legend.chosen) entries.push({ label: "Selected", fill: "white", stroke: ink.chosen });
    if (legend.missing) entries.push({ label: legend.missing, fill: `url(#hatch${id})` });
    let [x, y] = [legend.ramp ? RAMP_WIDTH + 26 : 2, 2];
    const swatches = entries.map(({ label, fill, stroke, dashes, rx = 2 }) => {
      const length = 36 + label.length * LETTER_WIDTH;
      if (x > 2 && x + length > width) [x, y] = [2, y + (legend.ramp && y === 2 ? 38 : 22)];
      const transform = `translate(${x} ${y})`;
      x += length;
      const edge = { stroke: stroke ?? "#aab3bb", strokeWidth: stroke ? 2 : 1, strokeDasharray: dashes };
      return h(
        "g",
        { key: label, transform },
        h("rect", { width: 14, height: 14, rx, fill, ...edge }),
        h("text", { x: 20, y: 11.5 }, label),
      );
    });
    const height = Math.max(y + 20, legend.ramp ? 34 : 0);
    return h(
      "svg",
      { className: "legend", width: "100%", height, fontSize: 12, fill: ink.text },
      hatch(`hatch${id}`, 5),
      legend.ramp && ramp(`ramp${id}`, legend),
      swatches,
    );
  }

  /** An element's size, kept up to date. */
  function useSize(ref) {
    const [size, setSize] = React.useState({ width: 600, height: 400 });
    React.useLayoutEffect(() => {
      const observer = new ResizeObserver(([{ contentRect }]) => {
        if (contentRect.width) setSize({ width: contentRect.width, height: contentRect.height });
      });
      observer.observe(ref.current);
      return () => observer.disconnect();
    }, []);
    return size;
  }

  Object.assign(window.onsetmap.drawing, { Legend, hatch, useSize });
})();
