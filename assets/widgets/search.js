// A search box over thousands of options, which Dash's dropdown takes a second to index.
(() => {
  const { createElement: h, useEffect, useMemo, useRef } = React;

  function Search({ id, options, value, placeholder, setProps }) {
    const box = useRef();
    const label = options.find((option) => option.value === value)?.label ?? "";
    useEffect(() => void (box.current.value = label), [label]);
    const list = useMemo(
      () => options.map((option) => h("option", { key: option.value, value: option.label })),
      [options],
    );
    const onChange = ({ target }) => {
      const found = options.find((option) => option.label === target.value);
      if (found || !target.value) setProps({ value: found?.value ?? null });
    };
    return [
      h("input", { key: "box", id, ref: box, type: "search", className: "search", list: `${id}-options`, placeholder, onChange }),
      h("datalist", { key: "list", id: `${id}-options` }, list),
    ];
  }

  window.onsetmapWidgets.Search = Search;
})();
