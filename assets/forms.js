(window.dash_clientside ??= {}).forms = { nameFile: (name) => name ?? "Choose a file" };
