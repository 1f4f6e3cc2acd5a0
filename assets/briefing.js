// Pinning views, and presenting. Pins stay in this browser until a briefing is saved.
(() => {
  const PINS = "briefing-pins";
  const MOST_PINS = 20;
  const say = (...notice) => window.onsetmap.notify(...notice);

  function read() {
    try {
      const pins = JSON.parse(localStorage.getItem(PINS));
      return Array.isArray(pins) ? pins : [];
    } catch {
      return [];
    }
  }

  function write(pins) {
    localStorage.setItem(PINS, JSON.stringify(pins));
    if (document.getElementById("briefing-pinned")) window.dash_clientside.set_props(PINS, { data: pins });
  }

  function pin(menu, card) {
    const [box, view, pins] = [menu.querySelector("textarea"), window.onsetmap.view.current(), read()];
    // The address names no date until one is chosen, and the latest date will move on.
    const date = document.querySelector(".timeline [type=range]")?.getAttribute("aria-valuetext");
    if (pins.filter((other) => other.view?.data === view.data).length >= MOST_PINS) {
      return say(`A briefing holds ${MOST_PINS} pins. Remove one on the Briefing page.`, "problem");
    }
    write([...pins, { view: { ...view, ...(date && { date }), ...(card && { card }) }, note: box.value }]);
    box.value = "";
    menu.querySelector("summary").focus();
    say("Pinned. It is now a slide on the Briefing page.");
  }

  async function present() {
    const slides = document.getElementById("briefing-slides");
    await slides.requestFullscreen?.().catch(() => slides.scrollIntoView());
    slides.contentWindow.focus();
  }

  async function copy(path) {
    const link = new URL(path, location.href).href;
    try {
      await navigator.clipboard.writeText(link);
      say("Copied.");
    } catch {
      // The clipboard is closed to pages that are not served over HTTPS.
      prompt("Copy this link", link);
    }
  }

  document.addEventListener("click", ({ target }) => {
    const control = target.closest("[data-pin], [data-unpin], [data-present], [data-copy]");
    const asked = control?.dataset ?? {};
    if ("pin" in asked) pin(control.closest(".menu"), asked.pin);
    else if ("present" in asked) present();
    else if (asked.copy) copy(asked.copy);
    else if (asked.unpin) write(read().filter((_, place) => place !== Number(asked.unpin)));
  });

  document.addEventListener("change", ({ target }) => {
    if (!target.dataset?.note) return;
    write(read().map((pin, place) => (place === Number(target.dataset.note) ? { ...pin, note: target.value } : pin)));
  });
})();
