// The app's script: the tabs, the choice of market, and scenario files.

import { ask, tell, watchRefusals } from "./api.js";
import { byId, download } from "./dom.js";
import { Editor } from "./editor.js";
import { watchOutcome } from "./outcome.js";
import { watchPicker } from "./picker.js";
import { watchRuns } from "./runs.js";
import { newStore } from "./store.js";

function watchTabs(app) {
  const tabs = Array.from(byId("tabs").children);
  const nameOf = (tab) => tab.id.replace("tab-", "");
  for (const [place, tab] of tabs.entries()) {
    tab.addEventListener("click", () => app.update({ tab: nameOf(tab) }));
    tab.addEventListener("keydown", (event) => {
      const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
      if (!step) return;
      const next = tabs.at((place + step) % tabs.length);
      next.focus();
      next.click();
    });
  }
  app.watch(["tab"], () => {
    const current = byId(`tab-${app.state.tab}`);
    for (const tab of tabs) {
      tab.setAttribute("aria-selected", tab === current);
      tab.tabIndex = tab === current ? 0 : -1;
      const panel = tab.getAttribute("aria-controls");
      byId(panel).hidden = panel !== current.getAttribute("aria-controls");
    }
    byId("outcome").setAttribute("aria-labelledby", current.id);
  });
}

// A loaded scenario may name several markets, which then stand together as one more choice.
function watchMarkets(app, editor, known) {
  const select = byId("chosen-market");
  let choices = [];
  app.watch(["markets"], () => {
    const { markets } = app.state;
    choices = [...(markets.length === 1 ? [] : [markets]), ...known.map((name) => [name])];
    select.replaceChildren(...choices.map((names) => new Option(names.join(", ") || "Choose a market")));
    select.selectedIndex = markets.length === 1 ? known.indexOf(markets[0]) : 0;
  });
  select.addEventListener("change", () => editor.setMarkets(choices[select.selectedIndex]));
}

function watchFiles(app, editor) {
  const chooser = byId("scenario-file");
  byId("save-scenario").addEventListener("click", async () => {
    const { text, faults } = await ask("save", {}, editor.draft);
    if (faults) editor.insist(faults);
    else download("scenario.toml", new Blob([text], { type: "application/toml" }));
  });
  byId("load-scenario").addEventListener("click", () => chooser.click());
  chooser.addEventListener("change", async () => {
    const [file] = chooser.files;
    if (!file) return;
    const loading = ask("load", { name: file.name }, file);
    const { draft, notes } = await loading.finally(() => Object.assign(chooser, { value: "" }));
    editor.load(draft, "loading a scenario");
    app.update({ tab: "picker" });
    tell(notes.join(" "));
  });
}

async function openApp(setup) {
  const place = new URLSearchParams(location.hash.slice(1)); // The address keeps the open tab and run over a reload.
  const tab = byId(`tab-${place.get("tab")}`) ? place.get("tab") : "picker";
  const app = newStore({ tab, viewed: place.get("run"), markets: [], verdict: null, open: 0, runs: [], job: null });
  watchRefusals();
  const editor = new Editor(setup, app);
  tell(setup.note ?? "");
  app.watch(["verdict"], () => editor.showVerdict());
  app.watch(["tab", "viewed"], () => {
    history.replaceState(null, "", `#${new URLSearchParams({ tab: app.state.tab, run: app.state.viewed ?? "" })}`);
  });
  watchTabs(app);
  watchMarkets(app, editor, setup.markets);
  watchFiles(app, editor);
  watchPicker(app, editor);
  watchOutcome(app, editor);
  await watchRuns(app, editor);
  document.body.dataset.state = "ready";
}

await openApp(JSON.parse(byId("page-data").textContent));
