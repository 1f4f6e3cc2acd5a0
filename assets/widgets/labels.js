// Names on a map, placed so that none overlaps. `figures/labels.py` does the same for slides.
(() => {
  const { createElement: h } = React;
  const { ink } = window.onsetmap.drawing;
  const [SIZE, LINE] = [12, 15];
  // How far a label may stand off its region, in lines, and in which directions.
  const DISTANCES = [0.9, 1.8, 3.2, 4.6];
  // A label that lay wholly on named regions would be as bad as one this many lines further off.
  const COVERING_COST = 5;
  const DIRECTIONS = [[-1, 0], [1, 0], [0, -1], [0, 1], [-1, -1], [1, -1], [-1, 1], [1, 1]];
  const pen = document.createElement("canvas").getContext("2d");

  const covers = (box, x, y, width = 0, height = 0) =>
    Math.abs(x - box.x) < (width + box.width) / 2 && Math.abs(y - box.y) < (height + box.height) / 2;
  const within = (value, middle, length) => Math.min(Math.max(value, middle - length / 2), middle + length / 2);
  /** Where a line from the region's anchor meets the label. */
  const leader = ({ at, x, y, width, height }) => [within(at[0], x, width), within(at[1], y, height)];

  function crosses(box, label) {
    const [[x, y], [endX, endY]] = [label.at, leader(label)];
    return [0, 0.2, 0.4, 0.6, 0.8].some((along) => covers(box, x + along * (endX - x), y + along * (endY - y)));
  }

  function leadersMeet(first, second) {
    const side = ([ax, ay], [bx, by], [x, y]) => (bx - ax) * (y - ay) - (by - ay) * (x - ax);
    const splits = (a, b) => side(a.at, leader(a), b.at) * side(a.at, leader(a), leader(b)) < 0;
    return splits(first, second) && splits(second, first);
  }

  /** Its leader's length, and how much of it hides the named regions, each taken as a square. */
  function cost(label, region, named, { anchors, widths }) {
    const isOnIt = covers(label, ...label.at);
    const shared = (gap, length, side) => Math.max(Math.min((length + side) / 2 - Math.abs(gap), length, side), 0) / length;
    const hiding = (other) =>
      shared(label.x - anchors[other][0], label.width, widths[other]) * shared(label.y - anchors[other][1], label.height, widths[other]);
    const hidden = named.reduce((sum, other) => (isOnIt && other === region ? sum : sum + hiding(other)), 0);
    if (isOnIt) return COVERING_COST * (hidden + (label.width >= widths[region]) + (label.width >= 2 * widths[region]));
    const [x, y] = leader(label);
    return Math.round(10 * (Math.hypot(x - label.at[0], y - label.at[1]) / label.height + COVERING_COST * Math.min(hidden, 1))) / 10;
  }

  /** Earlier regions get the best places, and one that fits nowhere is left out. */
  function placed(regions, shapes, { unit, box: [left, top, across, down] }) {
    pen.font = `600 ${SIZE}px ${getComputedStyle(document.body).fontFamily}`;
    const page = { x: left + across / 2, y: top + down / 2, width: across, height: down };
    const seen = regions.filter((region) => covers(page, ...shapes.anchors[region]));
    const middle = [0, 1].map((axis) => seen.reduce((sum, region) => sum + shapes.anchors[region][axis], 0) / seen.length);
    const labels = [];
    for (const region of seen) {
      const [name, at] = [shapes.names[region], shapes.anchors[region]];
      const text = shapes.ending && name.endsWith(shapes.ending) ? name.slice(0, -shapes.ending.length) : name;
      const [width, height] = [(pen.measureText(text).width + 6) * unit, LINE * unit];
      // Leaning away from the other names keeps labels off the regions that matter.
      const outward = ([x, y]) => (x * (at[0] - middle[0]) + y * (at[1] - middle[1])) / Math.hypot(x, y);
      const directions = [...DIRECTIONS].sort((a, b) => outward(b) - outward(a));
      const offsets = DISTANCES.flatMap((away) =>
        directions.map(([x, y]) => [x * (width / 2 + away * height), y * (height / 2 + away * height)]),
      );
      const isClear = (label) =>
        covers(page, label.x, label.y, -width, -height) &&
        !seen.some((other) => other !== region && covers(label, ...shapes.anchors[other])) &&
        !labels.some((other) => covers(other, label.x, label.y, width, height) || crosses(other, label) || crosses(label, other) || leadersMeet(label, other));
      const options = [...offsets, [0, 0]].map(([x, y]) => ({ text, at, x: at[0] + x, y: at[1] + y, width, height }));
      for (const option of options) option.cost = cost(option, region, seen, shapes);
      const best = options.sort((a, b) => a.cost - b.cost).find(isClear);
      if (best) labels.push(best);
    }
    return labels;
  }

  function Labels({ regions, shapes, camera }) {
    const { unit } = camera;
    const labels = shapes.anchors ? placed(regions, shapes, camera) : [];
    const line = (label, stroke, pixels) =>
      h("path", { d: `M${label.at}L${leader(label)}`, stroke, strokeWidth: pixels * unit, strokeLinecap: "round" });
    const dot = ({ at: [cx, cy] }) => h("circle", { cx, cy, r: 2 * unit, stroke: "white", strokeWidth: unit });
    const name = ({ text, x, y }) =>
      h("text", { key: text, x, y, stroke: "white", strokeWidth: 3.5 * unit, paintOrder: "stroke", dominantBaseline: "central" }, text);
    return h(
      "g",
      { className: "map-labels", pointerEvents: "none", fontSize: SIZE * unit, fontWeight: 600, textAnchor: "middle", fill: ink.alarm },
      labels.map((label) => !covers(label, ...label.at) && h("g", { key: label.text }, line(label, "white", 3), line(label, ink.text, 1), dot(label))),
      h("g", null, labels.map(name)),
    );
  }

  window.onsetmap.drawing.Labels = Labels;
})();
