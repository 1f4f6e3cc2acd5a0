// The choropleth. Shapes are drawn once; a new frame changes only the fills that differ.
(() => {
  const { createElement: h, useEffect, useId, useLayoutEffect, useMemo, useRef, useState } = React;
  const { Dots, Labels, Legend, ScaleBar, hatch, ink, pictureOf, stacked, useShapes, useSize } = window.onsetmap.drawing;
  const WHOLE = { zoom: 1, x: 0.5, y: 0.5 };
  const MOST_ZOOM = 32;
  const DRAG_PIXELS = 4;
  const CROWDED = 800;
  const [ROOMY_PIXELS, SMALL_PIXELS] = [55, 18];
  const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

  function paint(group, fills, missing) {
    const paths = Array.from(group.children);
    for (const [colour, regions] of Object.entries(fills)) {
      const fill = colour === "missing" ? missing : colour;
      for (const region of regions) {
        const path = paths[region];
        if (path.getAttribute("fill") !== fill) path.setAttribute("fill", fill);
      }
    }
  }

  /** Zoom and drag, from the whole map or the box `focus`. `unit` is the length of a screen pixel on the map. */
  function useCamera(shapes, size, focus) {
    const [moved, setMoved] = useState({});
    const drag = useRef(null);
    const { width = 1, height = 1 } = shapes ?? {};
    const fitted = ([left, top, right, bottom]) => {
      const fit = (across, down) => Math.max(across / size.width, down / size.height);
      const zoom = clamp(fit(width, height) / fit(right - left, bottom - top), 1, MOST_ZOOM);
      return zoom === 1 ? WHOLE : { zoom, x: (left + right) / 2 / width, y: (top + bottom) / 2 / height };
    };
    // Other shapes start afresh.
    const camera = (moved.shapes === shapes && moved.camera) || (focus ? fitted(focus) : WHOLE);
    const setCamera = (next) => setMoved({ shapes, camera: next });
    const unit = (1.02 * Math.max(width / size.width, height / size.height)) / camera.zoom;
    const [across, down] = [size.width * unit, size.height * unit];
    const box = [camera.x * width - across / 2, camera.y * height - down / 2, across, down];
    const zoomBy = (factor) => {
      const zoom = clamp(camera.zoom * factor, 1, MOST_ZOOM);
      setCamera(zoom === 1 ? WHOLE : { ...camera, zoom });
    };
    const grab = ({ clientX, clientY }) => (drag.current = { clientX, clientY, camera });
    const pull = ({ clientX, clientY, buttons }) => {
      const from = drag.current;
      if (!buttons || !from || camera.zoom === 1) return;
      const [right, lower] = [clientX - from.clientX, clientY - from.clientY];
      from.moved ||= Math.hypot(right, lower) > DRAG_PIXELS;
      if (!from.moved) return;
      const x = clamp(from.camera.x - (right * unit) / width, 0, 1);
      setCamera({ ...camera, x, y: clamp(from.camera.y - (lower * unit) / height, 0, 1) });
    };
    const wasDragged = () => drag.current?.moved;
    return { unit, box, zoom: camera.zoom, zoomBy, grab, pull, wasDragged };
  }

  function Tooltip({ hover, shapes, frame, size }) {
    const { region, x, y } = hover;
    const style = x > size.width / 2 ? { right: size.width - x + 14 } : { left: x + 14 };
    return h(
      "div",
      { className: "map-tooltip", style: { ...style, top: Math.max(y - 40, 0) } },
      h("strong", null, shapes.names[region]),
      h("b", null, frame.texts[region]),
      frame.outlined.includes(region) && h("em", null, frame.legend.outline),
      frame.details && h("span", null, frame.details[region]),
    );
  }

  function rowsOf(shapes, frame) {
    const outlined = new Set(frame.outlined);
    const { outline } = frame.legend;
    const row = (code, region) => [
      code,
      shapes.names[region],
      (frame.values ?? frame.texts)[region],
      ...(outline ? [Number(outlined.has(region))] : []),
    ];
    return [["region", "name", frame.title, ...(outline ? [outline] : [])], ...shapes.codes.map(row)];
  }

  function RegionMap({ id, geometry, frame: given, selected, height, setProps }) {
    const { shapes, failed } = useShapes(geometry);
    const frame = shapes && given?.texts.length === shapes.paths.length ? given : null;
    const [root, stage, group] = [useRef(), useRef(), useRef()];
    const [hover, setHover] = useState(null);
    const size = useSize(stage);
    const camera = useCamera(shapes, size, frame?.focus);
    const hatchId = `hatch${useId().replace(/\W/g, "")}`;

    const regions = useMemo(
      () => shapes?.paths.map((d, i) => h("path", { key: i, d, "data-region": shapes.codes[i] })),
      [shapes],
    );
    const position = useMemo(() => new Map(shapes?.codes.map((code, i) => [code, i])), [shapes]);
    useLayoutEffect(() => {
      if (frame) paint(group.current, frame.fills, `url(#${hatchId})`);
    }, [shapes, frame]);
    useEffect(() => {
      root.current.exporter = frame && {
        geometry,
        rows: () => rowsOf(shapes, frame),
        picture: () => stacked(Array.from(root.current.querySelectorAll("svg"), pictureOf)),
      };
    });

    const weight = shapes?.paths.length > CROWDED * camera.zoom ? 0.5 : 1;
    // Around small regions, a full outline would cover the colour that it marks.
    const breadth = shapes && Math.sqrt((shapes.width * shapes.height) / shapes.paths.length) / camera.unit;
    const line = clamp(breadth / ROOMY_PIXELS, 0.5, 1);
    const outline = (indices, stroke, pixels, className) => {
      const d = indices.map((region) => shapes.paths[region]).join("");
      return d && h("path", { d, stroke, strokeWidth: pixels * camera.unit, className });
    };
    // A small region is painted again over the lines, which then stand only outside it.
    const small = new Set(frame?.outlined.filter((region) => shapes.widths?.[region] < SMALL_PIXELS * camera.unit));
    const repainted = ([colour, all]) => {
      const d = all.filter((region) => small.has(region)).map((region) => shapes.paths[region]).join("");
      return d && h("path", { key: colour, d, fill: colour === "missing" ? `url(#${hatchId})` : colour });
    };
    const chosen = position.has(selected) ? [position.get(selected)] : [];
    const onPointerMove = (event) => {
      camera.pull(event);
      const region = position.get(event.target.dataset.region);
      const { left, top } = stage.current.getBoundingClientRect();
      setHover(region === undefined ? null : { region, x: event.clientX - left, y: event.clientY - top });
    };
    const onClick = ({ target }) => {
      if (target.dataset.region && !camera.wasDragged()) setProps({ selected: target.dataset.region });
    };
    const zoomButton = (label, name, factor, disabled) =>
      h("button", { type: "button", "aria-label": name, title: name, disabled, onClick: () => camera.zoomBy(factor) }, label);

    // Unpainted shapes would read as a map with no alarms.
    const picture =
      frame &&
      h(
        "svg",
        {
          viewBox: camera.box.join(" "),
          role: "img",
          "aria-label": frame.title,
          strokeLinejoin: "round",
          className: camera.zoom > 1 ? "zoomed" : undefined,
          onPointerDown: camera.grab,
          onPointerMove,
          onPointerLeave: () => setHover(null),
          onClick,
        },
        hatch(hatchId, 6 * camera.unit),
        h(
          "g",
          { ref: group, className: "regions", fillRule: "evenodd", stroke: ink.border, strokeWidth: 0.6 * weight ** 2 * camera.unit },
          regions,
        ),
        h(
          "g",
          { fill: "none", pointerEvents: "none" },
          shapes.insets.map(([x, y, width, height]) =>
            h("rect", { key: x, x, y, width, height, stroke: "#c5cdd4", strokeWidth: camera.unit }),
          ),
          outline(frame.outlined, "white", 4 * line),
          outline(frame.outlined, ink.alarm, 1.8 * line, "outlined"),
          frame.area && h("path", { d: frame.area, stroke: "white", strokeWidth: 6 * camera.unit }),
          frame.area &&
            h("path", { d: frame.area, stroke: ink.area, strokeWidth: 3 * camera.unit, strokeDasharray: `${7 * camera.unit} ${4 * camera.unit}`, className: "area" }),
          outline(chosen, "white", 6.5),
          outline(chosen, ink.chosen, 3.5, "selected"),
          small.size > 0 && h("g", { fillRule: "evenodd", stroke: ink.alarm, strokeWidth: 0.6 * camera.unit }, Object.entries(frame.fills).map(repainted)),
        ),
        h(Labels, { regions: [...new Set([...chosen, ...(frame.labelled ?? [])])], shapes, camera }),
        frame.dots && h(Dots, { frame, camera }),
        frame.metres && h(ScaleBar, { metres: frame.metres, camera }),
      );

    return h(
      "div",
      { id, ref: root, className: "widget region-map", "data-title": frame?.title },
      h(
        "div",
        { ref: stage, className: "map-stage", style: { height } },
        picture ?? h("p", { className: "loading" }, failed ? "The map did not load. Reload the page." : "Loading the map…"),
        hover && frame && h(Tooltip, { hover, shapes, frame, size }),
        h(
          "div",
          { className: "map-zoom" },
          zoomButton("+", "Zoom in", 2, camera.zoom === MOST_ZOOM),
          zoomButton("−", "Zoom out", 0.5, camera.zoom === 1),
        ),
      ),
      frame && h(Legend, { legend: { ...frame.legend, chosen: chosen.length > 0, missing: frame.fills.missing && frame.legend.missing }, width: size.width }),
    );
  }

  window.onsetmapWidgets.RegionMap = RegionMap;
})();
