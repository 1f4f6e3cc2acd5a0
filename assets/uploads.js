// Dash reads a dropped file whole, as text, which a tab cannot do with a large one. So a large file
// is sent in parts before Dash hears of it, and one over the limit is refused unread.
(() => {
  const held = new Map();
  const megabytes = (bytes) => Math.ceil(bytes / 1e6).toLocaleString("en");
  const address = (token) => `/uploads/${token}`;

  function say(zone, text, isProblem = false) {
    const status = zone.querySelector(".upload-status");
    if (status.textContent !== text) status.textContent = text;
    status.classList.toggle("problem", isProblem);
  }

  function release(zone) {
    for (const token of held.get(zone)?.tokens ?? []) {
      fetch(address(token), { method: "DELETE", keepalive: true }).catch(() => {});
    }
    held.delete(zone);
  }

  async function ask(url, options) {
    const answer = await fetch(url, options);
    const text = await answer.text();
    const isExplained = answer.headers.get("Content-Type")?.startsWith("text/plain");
    if (!answer.ok) throw new Error(isExplained ? text : `The server answered ${answer.status}.`);
    return text;
  }

  async function stream(zone, files, multiple) {
    const upload = { tokens: [], isSent: false };
    const [part, total] = [Number(zone.dataset.part), files.reduce((sum, f) => sum + f.size, 0)];
    let sent = 0;
    held.set(zone, upload);
    try {
      for (const file of files) {
        const token = await ask(`/uploads?size=${file.size}`, { method: "POST" });
        upload.tokens.push(token);
        for (let start = 0; start < file.size; start += part) {
          if (held.get(zone) !== upload) return;
          say(zone, `Sending ${file.name}… ${Math.floor((100 * sent) / total)}%`);
          const body = file.slice(start, start + part);
          await ask(`${address(token)}?start=${start}`, { method: "PUT", body });
          sent += body.size;
        }
      }
    } catch (error) {
      if (held.get(zone) !== upload) return;
      release(zone);
      return say(zone, `${files[0].name} did not arrive. ${error.message}`, true);
    }
    if (held.get(zone) !== upload) return;
    const shaped = (values) => (multiple ? values : values[0]);
    upload.isSent = true;
    dash_clientside.set_props(zone.dataset.zone, {
      filename: shaped(files.map((file) => file.name)),
      contents: shaped(upload.tokens.map((token) => `streamed:${token}`)),
    });
  }

  function intercept(event) {
    const drop = event.target.closest?.(".drop");
    const zone = drop?.querySelector("[data-zone]");
    const files = [...((event.dataTransfer ?? event.target).files ?? [])];
    if (!zone || !files.length) return;
    const { multiple } = drop.querySelector("input");
    const chosen = multiple ? files : files.slice(0, 1);
    const size = chosen.reduce((sum, file) => sum + file.size, 0);
    const isRefused = size > Number(zone.dataset.most);
    if (!isRefused) release(zone);
    say(zone, "");
    if (size <= Number(zone.dataset.part)) return;
    event.preventDefault();
    event.stopPropagation();
    // Dash did not see the drop, so it must be told that the drag is over.
    const leaving = { bubbles: true, dataTransfer: event.dataTransfer };
    if (event.type === "drop") event.target.dispatchEvent(new DragEvent("dragleave", leaving));
    else event.target.value = "";
    if (!isRefused) return stream(zone, chosen, multiple);
    const limit = megabytes(zone.dataset.most);
    const remedy = "Zip it, or use the command line instead.";
    say(zone, `${chosen[0].name} is ${megabytes(size)} MB, and the limit is ${limit} MB. ${remedy}`, true);
  }

  setInterval(() => {
    for (const [zone, upload] of held) {
      if (!zone.isConnected) release(zone);
      else if (upload.isSent && !zone.querySelector(".problem")) {
        ask(address(upload.tokens[0])).then((text) => held.get(zone) === upload && say(zone, text), () => {});
      }
    }
  }, 1000);
  for (const name of ["drop", "change"]) window.addEventListener(name, intercept, true);
  window.addEventListener("pagehide", () => [...held.keys()].forEach(release));
})();
