// The Data page's choices are kept in the browser. On a slow network, a reply from the server
// could arrive late and undo an answer, or leave the last file's answers on the next file.
(window.dash_clientside ??= {}).data = {
  label: (names) => [names ?? []].flat().join(", ") || dash_clientside.no_update,

  // Returns the answers, the bundled map, the name, the model, the typed options and the lists.
  choose(_table, _map, _clicks, fileName, answers, typed, ...picked) {
    const keep = dash_clientside.no_update;
    let [given, bundled, name, cleared] = [keep, keep, keep, keep];
    for (const { prop_id: source, value } of dash_clientside.callback_context.triggered) {
      // Drawing the buttons also calls this.
      if (!value) continue;
      if (source === "data-table.contents") {
        [given, name, cleared] = [{}, fileName.replace(/(.)\.[^.]*(\.gz)?$/, "$1"), null];
      } else if (source === "data-map.contents") {
        bundled = null;
      } else {
        const id = JSON.parse(source.slice(0, source.lastIndexOf(".")));
        const [option, answer] = JSON.parse(id.data_answer);
        const before = given === keep ? answers : given;
        if (option === "map") bundled = answer;
        else if (option === "rename") given = { ...before, rename: { ...before.rename, ...answer } };
        else given = { ...before, [option]: answer };
      }
    }
    return [given, bundled, name, cleared, typed.map(() => cleared), ...picked.map(() => cleared)];
  },

  answerUpdate(_clicks, lines) {
    const pressed = dash_clientside.callback_context.triggered.find(({ value }) => value);
    // Drawing the buttons also calls this.
    if (!pressed) throw dash_clientside.PreventUpdate;
    const id = JSON.parse(pressed.prop_id.slice(0, pressed.prop_id.lastIndexOf(".")));
    return [[lines, id.update_answer].filter(Boolean).join("\n"), Date.now()];
  },
};
