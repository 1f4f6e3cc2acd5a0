// The URL is the record of what is on screen. This keeps it and Dash's stores in step.
(() => {
  const SHARED = ["data", "run", "stream", "date", "region"];
  const REDRAWING = ["path", "data", "run", "stream", "redraw"];
  const TYPING_MILLISECONDS = 4000;
  const dash = (window.dash_clientside ??= {});
  let pins = {};
  let requests = 0;
  let watched = new Map();

  const fromUrl = () => ({
    ...Object.fromEntries(new URLSearchParams(location.search)),
    path: location.pathname,
  });
  const isBlank = (value) => value === null || value === undefined || value === "";
  const asText = (value) => (isBlank(value) ? null : String(value));
  const filled = (entries) =>
    Object.fromEntries(Object.entries(entries).filter(([, value]) => !isBlank(value)));
  const only = (entries, keys) => filled(Object.fromEntries(keys.map((k) => [k, entries[k]])));
  const pageRequest = (view) => ({ ...view, nonce: ++requests });

  let typed = {};
  document.addEventListener("input", ({ target }) => (typed = { target, at: performance.now() }));
  const isTyping = () =>
    document.activeElement === typed.target &&
    typed.target.matches("#page :is([type=text], textarea)") &&
    performance.now() - typed.at < TYPING_MILLISECONDS;

  function address({ path, ...query }) {
    const search = new URLSearchParams(query).toString();
    return search ? `${path}?${search}` : path;
  }

  /** The view, tied to the data set and run on screen. */
  const current = () => ({
    ...filled({ ...pins, follows: null }),
    ...fromUrl(),
    ...(pins.home_run && only(pins, ["run", "home_run"])),
  });

  function publish(view, redraw) {
    if (redraw) {
      document.body.classList.add("redrawing");
      pins = {};
      dash.set_props("page-request", { data: pageRequest(view) });
    }
    dash.set_props("view", { data: view });
    // Set here, and not by a callback on the view, each key's callbacks start one round sooner.
    for (const [key, before] of watched) {
      const data = view[key] ?? null;
      if (data === before) continue;
      watched.set(key, data);
      dash.set_props({ view_key: key }, { data });
    }
  }

  function change({ redraw, ...wanted }) {
    // A newer result can wait until the slider has come to rest, and the typing has stopped.
    if (redraw && (document.querySelector(".timeline.moving") || isTyping())) {
      setTimeout(() => change({ redraw, ...wanted }), 500);
      return;
    }
    const before = current();
    const changes = Object.fromEntries(Object.entries(wanted).map(([k, v]) => [k, asText(v)]));
    const differs = (key) => key in changes && changes[key] !== (before[key] ?? null);
    const redraws = redraw || REDRAWING.some((key) => key in changes);
    if (!redraws && !Object.keys(changes).some(differs)) return;
    // A choice outlives only the changes that leave it meaningful.
    let kept = before;
    if (differs("data")) kept = only(before, ["path"]);
    else if (differs("path") || differs("run")) kept = only(before, ["path", ...SHARED]);
    // A page that picked a run for itself hands back the one that it found.
    if (differs("path") && !differs("data") && before.home_run) kept.run = before.home_run;
    // A run that nobody chose stays out of the address, so that a link always leads to the newest.
    const isFollowed = !("run" in changes) && (kept.home_run ?? kept.run) === pins.follows;
    const view = filled({ ...kept, ...(isFollowed && !kept.chosen && { run: null, home_run: null }), ...changes });
    const isStep = ["path", "data", "run", "region"].some(differs);
    history[isStep ? "pushState" : "replaceState"](null, "", address(view));
    if (differs("path")) scrollTo(0, 0);
    publish(view, redraws);
  }

  /** Scrolls, once, to the card that the address names with `at`, when the page has settled. */
  function reveal(tries = 40) {
    const { at, ...view } = fromUrl();
    if (!at || !tries) return;
    const target = document.getElementById(at)?.closest(".card");
    const isBusy = document.querySelector("._dash-loading-callback, .redrawing");
    if (!target || (isBusy && tries > 1)) return void setTimeout(reveal, 150, tries - 1);
    history.replaceState(null, "", address(view));
    target.scrollIntoView({ block: "center" });
  }

  dash.view = {
    start(_shell, ids) {
      const view = fromUrl();
      watched = new Map(ids.map(({ view_key: key }) => [key, view[key] ?? null]));
      return [view, pageRequest(view), [...watched.values()].map((value) => value ?? dash.no_update)];
    },
    pin(shown) {
      pins = shown;
      // The defaults move with the news, and a copied link must not.
      history.replaceState(null, "", address({ ...only(shown, ["data", "stream"]), ...fromUrl() }));
      document.body.classList.remove("redrawing");
      setTimeout(reveal, 300);
      requestAnimationFrame(() => {
        const page = document.querySelector("#navigation [aria-current]");
        document.title = page ? `${page.textContent} · onsetmap` : "onsetmap";
      });
    },
    fromServer: ({ changes }) => change(changes),
    fromControl: (value, { view_key: key }) => change({ [key]: value }),
    fromChooser(value, id) {
      const key = id.replace("choose-", "");
      if (value !== current()[key]) change({ [key]: value, ...(key === "run" && { chosen: 1 }) });
    },
    toControl(text, value, { view_key: key }) {
      if (asText(text) === asText(value)) return dash.no_update;
      // Any other key that is absent has a default, which the layout has put in the control.
      if (isBlank(text)) return key === "region" ? null : dash.no_update;
      if (typeof value === "number") return Number(text);
      if (typeof value === "boolean") return text === "true";
      return Array.isArray(value) ? text.split(",") : text;
    },
  };

  // Back, forward and `dcc.Link`.
  let lastPlace = location.href;
  addEventListener("popstate", () => {
    const isJumpWithinPage = location.hash && location.href !== lastPlace;
    lastPlace = location.href;
    if (!isJumpWithinPage) publish(fromUrl(), true);
  });
  addEventListener("_dashprivate_pushstate", () => publish(fromUrl(), true));

  document.addEventListener("click", (event) => {
    const control = event.target.closest("[data-view]");
    if (!control || event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    change(JSON.parse(control.dataset.view));
  });

  // Dash takes the number typed beside a slider only when its box is left.
  document.addEventListener("keydown", ({ key, target }) => {
    if (key === "Enter" && target.matches(".dash-slider-container input")) target.blur();
  });

  window.onsetmap = { ...window.onsetmap, view: { current, change, address } };
})();
