// A card's Download menu saves whatever charts, maps, grids and tables the card shows.
(() => {
  const PICTURE_SCALE = 2;
  const CAPTION_HEIGHT = 56;
  const LAYER_FORMATS = ["gpkg", "geojson"];

  function saveBlob(name, blob) {
    const href = URL.createObjectURL(blob);
    Object.assign(document.createElement("a"), { download: name, href }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
  }

  function csvCell(value) {
    if (value === null || value === undefined || Number.isNaN(value)) return "";
    let text = String(value);
    // A spreadsheet would run text that looks like a formula.
    if (/^[=+\-@\t\r]/.test(text) && !Number.isFinite(Number(text))) text = `'${text}`;
    return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
  }

  const svgAddress = (svg) => `data:image/svg+xml,${encodeURIComponent(svg)}`;
  const escaped = (text) => text.replace(/[<>&"]/g, (mark) => `&#${mark.charCodeAt(0)};`);

  function chartRows(chart) {
    const rows = [["series", "x", "y", "value"]];
    // Plotly's own copy has the binary arrays decoded.
    for (const { name, x, y, z, index } of chart._fullData) {
      const { meta, customdata } = chart.data[index];
      if (meta?.decoration) continue;
      const exact = meta?.exact ? customdata : z;
      const series = meta?.of ? `${meta.of}: ${name}` : name;
      if (z) {
        exact.forEach((row, j) => row.forEach((v, i) => rows.push([series, x?.[i], y?.[j], v])));
        continue;
      }
      Array.from(x ?? y ?? []).forEach((at, i) => {
        if (at !== null) rows.push([series, x?.[i] ?? i, y?.[i], null]);
      });
    }
    return rows;
  }

  function gridRows(grid) {
    const api = window.dash_ag_grid.getApi(grid.id);
    const columns = api.getAllDisplayedColumns();
    const title = (column) =>
      [column.getParent()?.getColGroupDef()?.headerName, api.getDisplayNameForColumn(column)]
        .filter(Boolean)
        .join(", ");
    const rows = [columns.map(title)];
    api.forEachNodeAfterFilterAndSort((rowNode) =>
      rows.push(columns.map((colKey) => api.getCellValue({ rowNode, colKey }))),
    );
    return rows;
  }

  async function chartPicture(chart) {
    const { clientWidth: width, clientHeight: height } = chart;
    const address = await window.Plotly.toImage(chart, { format: "svg", width, height });
    return { width, height, svg: decodeURIComponent(address.slice(address.indexOf(",") + 1)) };
  }

  /** Each display offers `rows`, and a figure also `picture`. Our widgets bring their own. */
  function displaysIn(card) {
    const found = card.querySelectorAll(".js-plotly-plot, .widget, .grid, table, dl");
    return Array.from(found, (element) => {
      if (element.matches(".widget")) return element.exporter;
      if (element.matches(".grid")) return { rows: () => gridRows(element) };
      if (element.matches("dl")) {
        const pair = (term) => [term.textContent, term.nextElementSibling.textContent];
        return { rows: () => Array.from(element.querySelectorAll("dt"), pair) };
      }
      if (element.matches("table")) {
        const cells = (row) => Array.from(row.cells, (cell) => cell.textContent);
        return { rows: () => Array.from(element.rows, cells) };
      }
      return { rows: () => chartRows(element), picture: () => chartPicture(element) };
    }).filter(Boolean);
  }

  const words = (element) => element?.innerText.replace(/\s+/g, " ").trim();

  /** A picture or a layer leaves the page, so it takes along what it shows and any label on the data. */
  function contextOf(card) {
    const context = [
      card.querySelector(".subtitle"),
      ...document.querySelectorAll("#choosers .dash-dropdown-value, #choosers .badge"),
    ];
    const caution = document.querySelector("#run-status .warning") && "Treat with caution";
    return [...context.map(words), caution].filter(Boolean).join(" · ");
  }

  function captioned(pictures, card) {
    const subtitle = contextOf(card);
    const width = Math.max(subtitle.length * 6.4 + 24, ...pictures.map((p) => p.width));
    let height = CAPTION_HEIGHT;
    const parts = pictures.map((picture) => {
      const top = height;
      height += picture.height;
      return `<g transform="translate(${(width - picture.width) / 2} ${top})">${picture.svg}</g>`;
    });
    const svg = `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}"
      font-family="Inter, Segoe UI, sans-serif"><rect width="100%" height="100%" fill="white"/>
      <text x="12" y="24" font-size="16" font-weight="600">${escaped(words(card.querySelector("h2")))}</text>
      <text x="12" y="44" font-size="12" fill="#55636f">${escaped(subtitle)}</text>
      ${parts.join("")}</svg>`;
    return { width, height, svg };
  }

  async function asPng({ width, height, svg }) {
    const image = Object.assign(new Image(), { src: svgAddress(svg) });
    await image.decode();
    const canvas = document.createElement("canvas");
    Object.assign(canvas, { width: width * PICTURE_SCALE, height: height * PICTURE_SCALE });
    canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
    return new Promise((resolve) => canvas.toBlob(resolve));
  }

  /** The server joins each map's values to its regions' full outlines. */
  async function saveLayers(name, format, card) {
    const drawn = Array.from(card.querySelectorAll(".region-map"), (map) => map.exporter);
    const maps = drawn.filter((map) => typeof map?.geometry === "string");
    // A calendar of small maps has no one set of values, so it gives the chosen date's scores.
    if (!maps.length) return saveFromServer(`scores.${format}`);
    for (const map of maps) {
      const request = {
        method: "POST",
        headers: { "Content-Type": "application/json" },
        body: JSON.stringify({ rows: map.rows(), about: contextOf(card) }),
      };
      await saveAnswer(name, await fetch(map.geometry.replace(/\?|$/, `/layer.${format}$&`), request));
    }
  }

  async function saveCard(card, format) {
    const title = card.querySelector("h2").textContent.toLowerCase();
    const name = `${title.replace(/[^\p{L}\p{N}]+/gu, "-").replace(/^-|-$/g, "")}.${format}`;
    if (LAYER_FORMATS.includes(format)) return saveLayers(name, format, card);
    const displays = displaysIn(card);
    const figures = displays.filter((display) => display.picture);
    if (!(format === "csv" ? displays : figures).length) {
      window.onsetmap.notify("There is nothing here to download yet.", "problem");
    } else if (format === "csv") {
      for (const display of displays) {
        const lines = display.rows().map((row) => `${row.map(csvCell).join(",")}\n`);
        saveBlob(name, new Blob(["\ufeff", ...lines], { type: "text/csv" }));
      }
    } else {
      const picture = captioned(await Promise.all(figures.map((f) => f.picture())), card);
      saveBlob(name, format === "png" ? await asPng(picture) : new Blob([picture.svg]));
    }
  }

  async function saveFromServer(name) {
    const { view } = window.onsetmap;
    await saveAnswer(name, await fetch(view.address({ ...view.current(), path: `/download/${name}` })));
  }

  async function saveAnswer(name, response) {
    if (response.ok) return saveBlob(name, await response.blob());
    const message = response.status === 400 ? await response.text() : "The download failed.";
    window.onsetmap.notify(message, "problem");
  }

  document.addEventListener("click", ({ target }) => {
    const control = target.closest("[data-save], [data-download]");
    if (control?.dataset.save) saveCard(control.closest(".card"), control.dataset.save);
    else if (control) saveFromServer(control.dataset.download);
  });
})();
