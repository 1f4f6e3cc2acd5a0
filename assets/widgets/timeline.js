// The date slider. See `Timeline` in components/widgets.py for its properties.
(() => {
  const { createElement: h, useEffect, useLayoutEffect, useMemo, useRef, useState } = React;
  const STEP_MILLISECONDS = 160;
  const REST_MILLISECONDS = 350;
  const PATIENCE_MILLISECONDS = 3000;
  const LEAP = { day: 7, week: 4, month: 12, year: 5 };
  const OWNS_ARROW_KEYS = "input, textarea, select, [role=listbox], [role=dialog], [role=slider], .grid, .table, .dash-dropdown";

  /** The last index whose date is not after `date`. */
  const indexOf = (dates, date) => Math.max(dates.findLastIndex((other) => other <= date), 0);

  function Activity({ activity, through }) {
    const known = activity.slice(0, through + 1);
    const top = Math.max(1, ...known);
    const steps = known.map((count, i) => `V${1 - count / top}H${i + 0.5}`).join("");
    const box = { viewBox: `0 0 ${Math.max(activity.length - 1, 1)} 1`, preserveAspectRatio: "none" };
    return h("svg", { ...box, "aria-hidden": true }, h("path", { d: `M0 1${steps}V1z` }));
  }

  function Timeline({ id, dates, date, cursor, painted, period, activity, hindsight, plays, setProps }) {
    const last = dates.length - 1;
    const [index, setIndex] = useState(() => indexOf(dates, date));
    const [playing, setPlaying] = useState(false);
    const [announced, steppedAt] = [useRef(date), useRef(0)];
    const wanted = dates[index];
    const through = hindsight ? last : index;
    // With nobody answering through `painted`, there is nothing to wait for.
    const caughtUp = !painted || painted === cursor;
    const move = (to) => {
      setPlaying(false);
      setIndex((from) => Math.min(Math.max(to(from), 0), last));
    };

    useEffect(() => {
      if (date === announced.current) return;
      announced.current = date;
      move(() => indexOf(dates, date));
    }, [date]);

    useEffect(() => {
      if (wanted === cursor) return undefined;
      const send = () => setProps({ cursor: wanted });
      if (caughtUp) return void send();
      const timer = setTimeout(send, PATIENCE_MILLISECONDS);
      return () => clearTimeout(timer);
    }, [wanted, cursor, caughtUp]);

    useEffect(() => {
      if (playing || wanted === announced.current) return undefined;
      const timer = setTimeout(() => {
        announced.current = wanted;
        setProps({ date: wanted });
      }, REST_MILLISECONDS);
      return () => clearTimeout(timer);
    }, [wanted, playing]);

    useEffect(() => {
      if (!playing || wanted !== cursor || !caughtUp) return undefined;
      if (index === last) return void setPlaying(false);
      const step = () => {
        steppedAt.current = performance.now();
        setIndex(index + 1);
      };
      const timer = setTimeout(step, steppedAt.current + STEP_MILLISECONDS - performance.now());
      return () => clearTimeout(timer);
    }, [playing, wanted, cursor, caughtUp]);

    useLayoutEffect(() => {
      const onKey = (event) => {
        const direction = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
        if (!direction || event.altKey || event.ctrlKey || event.metaKey) return;
        if (event.target.closest(OWNS_ARROW_KEYS) && !event.target.matches(".timeline [type=range]")) return;
        event.preventDefault();
        move((from) => from + direction * (event.shiftKey ? LEAP[period] : 1));
      };
      document.addEventListener("keydown", onKey);
      return () => document.removeEventListener("keydown", onKey);
    }, [last, period]);

    const togglePlay = () => {
      if (!playing && index === last) setIndex(0);
      setPlaying(!playing);
    };
    // A date is unfinished while it is typed, so the box is written to only when it is left alone.
    const dateBox = useRef();
    useEffect(() => {
      if (document.activeElement !== dateBox.current) dateBox.current.value = wanted;
    }, [wanted]);
    const onDate = ({ target: { value } }) => value >= dates[0] && move(() => indexOf(dates, value));
    const stepButton = (label, name, by, disabled) =>
      h("button", { type: "button", className: "button", "aria-label": name, title: name, disabled, onClick: () => move((from) => from + by) }, label);

    return h(
      "div",
      { id, className: playing || index !== indexOf(dates, date) ? "timeline moving" : "timeline" },
      plays && h("button", { type: "button", className: `button primary ${playing ? "pause" : "play"}`, onClick: togglePlay }, playing ? "Pause" : "Play"),
      stepButton("‹", `Previous ${period}`, -1, index === 0),
      stepButton("›", `Next ${period}`, 1, index === last),
      h(
        "div",
        { className: "track" },
        useMemo(() => h(Activity, { activity, through }), [activity, through]),
        h("input", { type: "range", min: 0, max: last, value: index, "aria-label": "Date", "aria-valuetext": wanted, onChange: ({ target: { value } }) => move(() => Number(value)) }),
      ),
      h("input", { ref: dateBox, type: "date", min: dates[0], max: dates[last], "aria-label": "Go to a date", onChange: onDate, onBlur: ({ target }) => (target.value = wanted) }),
      stepButton("Latest", "Latest date", last, index === last),
    );
  }

  window.onsetmapWidgets.Timeline = Timeline;
})();
