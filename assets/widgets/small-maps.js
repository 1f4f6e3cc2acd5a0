// A calendar of small maps. Canvases keep 28 maps of thousands of regions light.
(() => {
  const { createElement: h, useEffect, useMemo, useRef } = React;
  const { Legend, ink, pictureOf, stacked, useShapes, useSize } = window.onsetmap.drawing;
  const PIXELS = 300;
  const MISSING = "#d5dade";

  /** Paints small maps. Backgrounds and borders are drawn once, then copied. */
  function painter(shapes) {
    const scale = PIXELS / Math.max(shapes.width, shapes.height);
    const [width, height] = [shapes.width, shapes.height].map((side) => Math.ceil(side * scale) + 2);
    const paths = shapes.paths.map((d) => new Path2D(d));
    const sheet = (draw) => {
      const canvas = Object.assign(document.createElement("canvas"), { width, height });
      const pen = canvas.getContext("2d");
      pen.setTransform(scale, 0, 0, scale, 1, 1);
      Object.assign(pen, { strokeStyle: ink.border, lineWidth: (paths.length > 800 ? 0.1 : 0.6) / scale });
      paths.forEach((path) => draw(pen, path));
      return canvas;
    };
    const land = sheet((pen, path) => pen.fill(path, "evenodd"));
    const borders = sheet((pen, path) => pen.stroke(path));

    function paint(canvas, { background, fills, outlined }) {
      const pen = Object.assign(canvas, { width, height }).getContext("2d");
      const inkOf = (colour) => (colour === "missing" ? MISSING : colour);
      pen.drawImage(land, 0, 0);
      Object.assign(pen, { globalCompositeOperation: "source-in", fillStyle: inkOf(background) });
      pen.fillRect(0, 0, width, height);
      pen.globalCompositeOperation = "source-over";
      pen.setTransform(scale, 0, 0, scale, 1, 1);
      for (const [colour, regions] of Object.entries(fills)) {
        pen.fillStyle = inkOf(colour);
        regions.forEach((region) => pen.fill(paths[region], "evenodd"));
      }
      pen.drawImage(borders, -1 / scale, -1 / scale, width / scale, height / scale);
      Object.assign(pen, { strokeStyle: ink.alarm, lineJoin: "round", lineWidth: (paths.length > 800 ? 0.5 : 1.6) / scale });
      outlined.forEach((region) => pen.stroke(paths[region]));
    }
    return { paint, width, height };
  }

  function pictureOfDays(root) {
    const frame = root.getBoundingClientRect();
    const parts = Array.from(root.querySelectorAll("canvas"), (canvas) => {
      const { left, top, width, height } = canvas.getBoundingClientRect();
      const [x, y] = [left - frame.left, top - frame.top];
      return `<text x="${x}" y="${y - 6}" font-size="12">${canvas.dataset.label}</text>
        <image x="${x}" y="${y}" width="${width}" height="${height}"
        href="${canvas.toDataURL()}"/>`;
    });
    return { width: frame.width, height: frame.height, svg: parts.join("") };
  }

  function MapCalendar({ id, geometry, calendar }) {
    const { shapes } = useShapes(geometry);
    const [root, sheet] = [useRef(), useRef()];
    const { width } = useSize(root);
    const brush = useMemo(() => shapes && calendar && painter(shapes), [shapes, !calendar]);
    const days = (brush && calendar.days) || [];

    useEffect(() => {
      const canvases = sheet.current.querySelectorAll("canvas");
      days.forEach((day, index) => brush.paint(canvases[index], day));
      root.current.exporter = brush && {
        rows: () => [["date", "summary"], ...days.map(({ date, note }) => [date, note])],
        picture: () => stacked([pictureOfDays(sheet.current), pictureOf(root.current.lastChild)]),
      };
    }, [brush, calendar]);

    const cell = ({ date, label, note }, index) =>
      h(
        "button",
        {
          key: date,
          type: "button",
          "data-view": JSON.stringify({ date }),
          "aria-current": date === calendar.date ? "date" : undefined,
          style: index ? undefined : { gridColumnStart: calendar.firstColumn },
        },
        h("span", null, h("strong", null, label), h("small", null, note)),
        h("canvas", { "data-label": label, style: { aspectRatio: `${brush.width} / ${brush.height}`, maxWidth: (130 * brush.width) / brush.height } }),
      );
    return h(
      "div",
      { id, ref: root, className: "widget" },
      h("div", { ref: sheet, className: "map-calendar" }, days.map(cell)),
      brush && h(Legend, { legend: calendar.legend, width }),
    );
  }

  window.onsetmapWidgets.MapCalendar = MapCalendar;
})();
