// panelbook's Launcher cards. JupyterLab loads this file as a prebuilt extension: it
// calls `init` with the modules it shares, then `get` for the plugin. The cards and the
// copying come from the server extension, panelbook.app.server.
(() => {
  "use strict";

  const CATEGORY = "panelbook";
  const COMMAND = "panelbook:open";
  const svg = (shapes) =>
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 24 24" fill="none"
      stroke-width="1.8" stroke-linecap="round" stroke-linejoin="round">${shapes}</svg>`;
  const BOOK = svg(
    '<path stroke="#0072B2" d="M12 6C9 4 6 4 3 5v14c3-1 6-1 9 1 3-2 6-2 9-1V5c-3-1-6-1-9 1v14"/>',
  );
  const CURVES = svg(
    '<path stroke="#8C8C8C" d="M3 3v18h18"/><path stroke="#0072B2" d="M6 16c3-8 8-10 15-11"/>' +
      '<path stroke="#D55E00" d="M6 18c5-3 9-4 15-4"/>',
  );

  const TABLE = svg('<path stroke="#009E73" d="M3 4h18v16H3zM3 9h18M3 14.5h18M9 4v16"/>');

  let scope;
  const shared = async (name) =>
    (await Object.values(scope[`@jupyterlab/${name}`])[0].get())();

  async function makePlugin() {
    const [{ ILauncher }, { ServerConnection }, { URLExt }, { LabIcon }, dialogs] =
      await Promise.all(
        ["launcher", "services", "coreutils", "ui-components", "apputils"].map(shared),
      );
    const book = new LabIcon({ name: "panelbook:book", svgstr: BOOK });
    const table = new LabIcon({ name: "panelbook:table", svgstr: TABLE });
    const curves = new LabIcon({ name: "panelbook:curves", svgstr: CURVES });

    async function ask(app, method) {
      const settings = app.serviceManager.serverSettings;
      const url = URLExt.join(settings.baseUrl, "panelbook", "lessons");
      const response = await ServerConnection.makeRequest(url, { method }, settings);
      if (!response.ok) throw await ServerConnection.ResponseError.create(response);
      return response.json();
    }

    // New editions are announced once, when they are written.
    async function choose(lesson, { written, newer }) {
      const fresh = Object.values(newer).filter((name) => written.includes(name));
      if (!fresh.length) return lesson;
      const buttons = [dialogs.Dialog.cancelButton({ label: "Open my copy" })];
      if (newer[lesson]) {
        buttons.push(dialogs.Dialog.okButton({ label: "Open the new edition" }));
      }
      const { button } = await dialogs.showDialog({
        title: "The book has changed",
        body: `Your copies are untouched. New editions are saved beside them: ${fresh.join(", ")}.`,
        buttons,
      });
      return button.accept ? newer[lesson] : lesson;
    }

    // Only a cell with exactly this source is run, so a card never runs a reader's code.
    async function start(app, panel, source) {
      await Promise.all([panel.context.ready, panel.sessionContext.ready]);
      const cells = panel.content.widgets;
      const index = cells.findIndex((cell) => cell.model.sharedModel.getSource() === source);
      if (index < 0 || app.shell.currentWidget !== panel) return;
      panel.content.deselectAll();
      panel.content.activeCellIndex = index;
      await app.commands.execute("notebook:run-cell");
    }

    async function open(app, { lesson, run }) {
      try {
        const copied = await ask(app, "POST");
        const path = `${copied.folder}/${await choose(lesson, copied)}`;
        const panel = await app.commands.execute("docmanager:open", { path, factory: "Notebook" });
        if (run) start(app, panel, run);
        return panel;
      } catch (error) {
        await dialogs.showErrorMessage("The lesson could not be opened", error.message);
      }
    }

    return {
      id: "panelbook:launcher",
      description: "Adds a Launcher card for each chapter of panelbook.",
      autoStart: true,
      optional: [ILauncher],
      activate: async (app, launcher) => {
        app.commands.addCommand(COMMAND, {
          label: (args) => args.title,
          caption: (args) => `panelbook: ${args.title}`,
          icon: (args) => (args.rank === 0 ? book : args.run ? table : curves),
          execute: (args) => open(app, args),
        });
        if (!launcher) return;
        (await ask(app, "GET")).forEach((card, rank) =>
          launcher.add({
            command: COMMAND,
            args: { ...card, rank },
            category: CATEGORY,
            categoryRank: -1,
            rank,
          }),
        );
      },
    };
  }

  window._JUPYTERLAB = window._JUPYTERLAB || {};
  window._JUPYTERLAB.panelbook = {
    init: (sharedScope) => {
      scope = sharedScope;
    },
    get: async () => {
      const plugin = await makePlugin();
      return () => ({ __esModule: true, default: plugin });
    },
  };
})();
