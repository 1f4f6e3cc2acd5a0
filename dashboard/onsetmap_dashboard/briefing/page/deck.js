// Shows one slide at a time, and plays its map.
(() => {
  const STEP_MILLISECONDS = 240;
  const REST_STEPS = 12;
  const MOVES = { ArrowRight: 1, ArrowDown: 1, PageDown: 1, " ": 1, ArrowLeft: -1, ArrowUp: -1, PageUp: -1, Home: -Infinity, End: Infinity };
  const slides = Array.from(document.querySelectorAll(".slide"));
  const { body } = document;
  let [at, player, idler] = [0];

  function play(figure) {
    const frames = JSON.parse(figure.nextElementSibling.textContent);
    const clock = figure.parentElement.querySelector(".clock");
    const shapes = document.getElementById(figure.dataset.shapes).children;
    const paths = Array.from(shapes, (shape) => shape.getAttribute("d"));
    const paint = (index) => {
      const { label, classes, outlined } = frames[index];
      for (const layer of figure.querySelectorAll("[data-class]")) {
        const digit = layer.dataset.class;
        layer.setAttribute("d", paths.filter((_, region) => classes[region] === digit).join(""));
      }
      const outline = outlined.map((region) => paths[region]).join("");
      for (const layer of figure.querySelectorAll(".outline")) layer.setAttribute("d", outline);
      clock.querySelector("b").textContent = label;
      clock.querySelector("progress").value = index / (frames.length - 1);
    };
    let step = 0;
    const timer = setInterval(() => {
      if (step < frames.length) paint(step);
      step = (step + 1) % (frames.length + REST_STEPS);
    }, STEP_MILLISECONDS);
    return () => {
      clearInterval(timer);
      paint(frames.length - 1);
    };
  }

  function show(index) {
    at = Math.min(Math.max(index, 0), slides.length - 1);
    slides.forEach((slide, place) => slide.classList.toggle("shown", place === at));
    pause();
    if (!matchMedia("(prefers-reduced-motion: reduce)").matches) resume();
    if (document.hasFocus()) slides[at].focus();
    if (window === top) history.replaceState(null, "", `#${at + 1}`);
  }

  function pause() {
    player?.();
    player = null;
  }

  function resume() {
    const figure = slides[at].querySelector(".playing");
    player = figure && play(figure);
  }

  function move(by) {
    body.classList.add("started");
    show(at + by);
  }

  const scale = () => body.style.setProperty("--zoom", Math.min(innerWidth / 1280, innerHeight / 720));
  const named = () => (parseInt(location.hash.slice(1), 10) || 1) - 1;

  addEventListener("keydown", (event) => {
    const key = event.key.length === 1 ? event.key.toLowerCase() : event.key;
    if (event.altKey || event.ctrlKey || event.metaKey) return;
    if (key in MOVES) move(MOVES[key]);
    else if (key === "p") (player ? pause : resume)();
    else if (key === "f" && document.fullscreenElement) document.exitFullscreen();
    else if (key === "f") document.documentElement.requestFullscreen();
    else return;
    event.preventDefault();
  });
  addEventListener("click", ({ clientX }) => move(clientX < innerWidth / 4 ? -1 : 1));
  addEventListener("pointermove", () => {
    body.classList.remove("idle");
    clearTimeout(idler);
    idler = setTimeout(() => body.classList.add("idle"), 2000);
  });
  addEventListener("resize", scale);
  addEventListener("hashchange", () => show(named()));
  addEventListener("beforeprint", pause);

  body.classList.add("live");
  setTimeout(() => body.classList.add("started"), 4000);
  scale();
  show(named());
})();
