// The results of one run, or of two side by side. The server renders them as it does a report.

import { ask, latest, Refusal, request } from "./api.js";
import { byId, download, fileName } from "./dom.js";
import { offerTables } from "./download.js";
import { explore, unpack } from "./explorer.js";
import { layersOf } from "./layers.js";
import { offerImages } from "./pictures.js";

// What the reader has opened, ticked and focused, as a function that restores it in a fresh copy of the results.
function remember(view) {
  const focus = view.contains(document.activeElement) && document.activeElement.id;
  const open = Array.from(view.querySelectorAll("details"), (details) => details.open);
  const ticks = Array.from(view.querySelectorAll("[type=radio][id], [type=checkbox][id]"), ({ id, checked }) => [
    id,
    checked,
  ]);
  return () => {
    for (const [place, details] of view.querySelectorAll("details").entries()) details.open = open[place];
    for (const [id, checked] of ticks) if (byId(id)) byId(id).checked = checked;
    if (focus) byId(focus)?.focus({ preventScroll: true });
  };
}

function standingOf({ name, replicates, planned, option }) {
  if (!name) return "";
  if (replicates === planned) return `These are the final results of ${name}.`;
  const of = option ? ` at “${option}”` : "";
  if (replicates === 1) {
    return `A rough first look${of}, from 1 of ${planned} replicates. It has no intervals, and its effects may be chance.`;
  }
  return `Still rough${of}, from ${replicates} of ${planned} replicates. The numbers and their intervals will change.`;
}

export function watchOutcome(app, editor) {
  const view = byId("view");
  let shown = null;
  let held = false; // Whether the reader has chosen the runs to compare, or is looking at them.

  async function fetchView(key, name, query, absence) {
    if (!query) return { absence };
    try {
      const answer = await ask(name, query);
      if (!answer.html) return { absence: answer.absence };
      const kept = shown?.key === key ? shown.explorer.state.column.name : undefined;
      const page = await unpack(answer.data, kept);
      if (answer.data.map)
        page.store.update({
          layers: await layersOf({ ...editor.draft, report_by: answer.boundaries }, answer.markets).catch(() => []),
        });
      return { ...answer, page };
    } catch (error) {
      if (error instanceof Refusal) return { absence: error.message };
      throw error;
    }
  }

  // Sharper results of the same run keep the reader's year, area, view and place on the page.
  function display(answer, key) {
    const earlier = shown?.key === key && answer.page ? shown.explorer : null;
    const restore = earlier && remember(view);
    shown?.explorer.close();
    shown = null;
    view.style.minHeight = earlier ? `${view.offsetHeight}px` : "";
    view.innerHTML = answer.html ?? ""; // The server's template escapes every name, and the page admits no other script.
    byId("no-results").textContent = answer.absence ?? "";
    byId("standing").hidden = !answer.name;
    byId("standing").firstElementChild.textContent = standingOf(answer);
    byId("standing").classList.toggle("rough", answer.replicates !== answer.planned);
    byId("save-report").hidden = answer.replicates !== answer.planned;
    byId("save-comparison").hidden = !answer.page;
    if (!answer.page) return;
    offerTables(view);
    offerImages(view);
    if (earlier) {
      const { row, market, selected, found, fade, layout } = earlier.state;
      answer.page.store.update({ row, market, selected, found, fade, layout });
      restore();
    }
    shown = { key, explorer: explore(answer.page, earlier?.maps?.zoomed ? earlier.maps.view : undefined) };
    view.style.minHeight = "";
  }

  const show = latest(fetchView, display);

  function refresh() {
    const { tab, viewed } = app.state;
    const pair = [byId("first-run").value, byId("second-run").value];
    const key = tab === "compare" ? pair.join("/") : viewed;
    if (tab !== "results" && tab !== "compare") return;
    byId("comparing").hidden = tab !== "compare";
    if (shown?.key !== key) display({ absence: "Opening…" }, key);
    if (tab === "results")
      show(
        key,
        "results",
        viewed && { run: viewed, option: byId("shown-option")?.value ?? "" },
        "Describe a policy, and press Run.",
      );
    else
      show(key, "comparison", pair.every(Boolean) && { run: pair }, "Finish two runs of one market to compare them.");
  }

  app.watch(["runs", "renamed"], () => {
    const finished = app.state.runs.flatMap(({ name: outer, title, comparable }) =>
      comparable.map(([name, policies]) => ({ name, policies, title: name === outer ? title : "" })).reverse(),
    );
    held ||= app.state.tab === "compare" && Boolean(byId("first-run").value);
    for (const [place, select] of [byId("second-run"), byId("first-run")].entries()) {
      const chosen = finished.findIndex(({ name }) => name === select.value);
      select.replaceChildren(
        ...finished.map(({ name, title, policies }) => new Option(`${name}: ${title || policies}`, name)),
      );
      select.selectedIndex = held && chosen >= 0 ? chosen : finished.length > 1 ? place : -1;
    }
    if (app.state.tab === "compare" && !shown) refresh();
  });
  app.watch(["tab", "viewed"], refresh);
  app.watch(["edition"], () => app.state.tab === "results" && app.state.viewed === app.state.job?.name && refresh());
  byId("comparing").addEventListener("change", () => {
    held = true;
    refresh();
  });
  view.addEventListener("change", ({ target }) => target.id === "shown-option" && refresh());
  byId("save-comparison").addEventListener("click", async () => {
    const run = [byId("first-run").value, byId("second-run").value];
    download(`${fileName(run.join(" and "))}.html`, await (await request("comparison", { run, file: 1 })).blob());
  });
  byId("save-report").addEventListener("click", async () => {
    const run = app.state.viewed;
    download(`${run}.html`, await (await request("report", { run })).blob());
  });
}
