// A row of exclusive choices. They are plain radio buttons, so the arrow keys move between them.
(() => {
  const { createElement: h } = React;

  function Segmented({ id, options, value, setProps }) {
    const choice = (option) =>
      h(
        "label",
        { key: option.value },
        h("input", { type: "radio", name: id, checked: option.value === value, onChange: () => setProps({ value: option.value }) }),
        option.label,
      );
    return h("div", { id, className: "segmented", role: "radiogroup" }, options.map(choice));
  }

  window.onsetmapWidgets.Segmented = Segmented;
})();
