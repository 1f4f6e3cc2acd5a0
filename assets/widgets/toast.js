// A passing message. Problems stay until they are dismissed.
(() => {
  const { createElement: h, useEffect, useState } = React;
  const SHOWN_MILLISECONDS = 5000;

  function Toast({ id, message, kind, nonce }) {
    const [dismissed, setDismissed] = useState(null);
    useEffect(() => {
      // What is on screen may now be stale, which is worth a line in the console too.
      if (kind === "fault") console.error(message);
      if (kind !== "done") return undefined;
      const timer = setTimeout(() => setDismissed(nonce), SHOWN_MILLISECONDS);
      return () => clearTimeout(timer);
    }, [nonce]);
    const close = h("button", { type: "button", "aria-label": "Close this message", onClick: () => setDismissed(nonce) }, "×");
    const isShown = message && dismissed !== nonce;
    return h(
      "div",
      { id, role: "status" },
      isShown && h("div", { className: `toast ${kind}` }, h("span", null, message), close),
    );
  }

  window.onsetmapWidgets.Toast = Toast;
  window.onsetmap.notify = (message, kind = "done") =>
    window.dash_clientside.set_props("toast", { message, kind, nonce: Date.now() });
})();
