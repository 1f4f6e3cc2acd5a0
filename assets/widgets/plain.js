// Draws HTML that no callback can name. Dash would check each element at every change to the page.
(() => {
  function follow(event) {
    if (event.metaKey || event.shiftKey || event.altKey || event.ctrlKey) return;
    event.preventDefault();
    history.pushState({}, "", event.currentTarget.href);
    dispatchEvent(new CustomEvent("_dashprivate_pushstate"));
    scrollTo(0, 0);
  }

  function drawn(node) {
    if (Array.isArray(node)) return React.createElement(React.Fragment, null, ...node.map(drawn));
    if (node === null || typeof node !== "object") return node;
    const { children, ...props } = node.props;
    if (props.href) props.href = dash_clientside.clean_url(props.href);
    if (node.type === "Link") return React.createElement("a", { ...props, onClick: follow }, drawn(children));
    return React.createElement(node.type.toLowerCase(), props, drawn(children));
  }

  window.onsetmapWidgets.Plain = ({ tree }) => React.useMemo(() => drawn(tree), [tree]);
})();
