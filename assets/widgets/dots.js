// Cases as dots on a map, the ring round their densest cluster, and a scale bar.
(() => {
  const { createElement: h } = React;
  const { ink } = window.onsetmap.drawing;
  const [DOT_PIXELS, LARGEST_DOT, BAR_PIXELS, CROWD] = [4, 14, 130, 500];

  /** One path for each colour, since thousands of elements would slow every zoom. */
  function Dots({ frame: { dots, cluster, legend }, camera: { unit } }) {
    const least = dots.length > CROWD ? DOT_PIXELS / 2 : DOT_PIXELS;
    const dot = ([x, y, cases]) => {
      const r = Math.min(least * Math.sqrt(cases), LARGEST_DOT) * unit;
      return `M${x - r} ${y}a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0`;
    };
    const layer = ([label, fill], isNew) =>
      h("path", { key: label, fill, d: dots.filter((each) => each[3] > 0 === Boolean(isNew)).map(dot).join("") });
    const ring = (props) => cluster && h("circle", { cx: cluster[0], cy: cluster[1], r: cluster[2], fill: "none", ...props });
    return h(
      "g",
      { pointerEvents: "none" },
      // The edges go underneath, or a crowd of them would paint its dots white.
      h("g", { className: "dots", paintOrder: "stroke", stroke: "white", strokeWidth: 0.3 * least * unit }, legend.dots.map(layer)),
      ring({ stroke: "white", strokeWidth: 5 * unit }),
      ring({ stroke: ink.area, strokeWidth: 2.5 * unit, strokeDasharray: `${7 * unit} ${4 * unit}`, className: "cluster" }),
    );
  }

  /** `metres` is the length of one of the map's own units. */
  function ScaleBar({ metres, camera: { unit, box: [left, top, , down] } }) {
    const most = BAR_PIXELS * unit * metres;
    const power = 10 ** Math.floor(Math.log10(most));
    const length = [5, 2, 1].map((step) => step * power).find((each) => each <= most);
    const d = `M0 -5V0H${length / metres / unit}V-5`;
    return h(
      "g",
      { className: "scale-bar", transform: `translate(${left + 12 * unit} ${top + down - 12 * unit}) scale(${unit})`, pointerEvents: "none" },
      h("path", { d, fill: "none", stroke: "white", strokeWidth: 5 }),
      h("path", { d, fill: "none", stroke: ink.alarm, strokeWidth: 1.5 }),
      h("text", { x: 5, y: -6, fontSize: 12, fill: ink.alarm, stroke: "white", strokeWidth: 3, paintOrder: "stroke" }, length < 1000 ? `${length} m` : `${length / 1000} km`),
    );
  }

  Object.assign(window.onsetmap.drawing, { Dots, ScaleBar });
})();
