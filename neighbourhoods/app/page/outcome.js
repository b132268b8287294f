// The results of one run, or of two side by side. The server renders them as it does a report.

import { ask, latest, Refusal, request } from "./api.js";
import { byId, download } from "./dom.js";
import { explore, unpack } from "./explorer.js";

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

function standingOf({ name, replicates, planned }) {
  if (!name) return "";
  if (replicates === planned) return `These are the final results of ${name}.`;
  if (replicates === 1) {
    return `A rough first look, from 1 of ${planned} replicates. It has no intervals, and its effects may be chance.`;
  }
  return `Still rough, from ${replicates} of ${planned} replicates. The numbers and their intervals will change.`;
}

export function watchOutcome(app) {
  const view = byId("view");
  let shown = null;
  let held = false; // Whether the reader has chosen the runs to compare, or is looking at them.

  async function fetchView(key, name, query, absence) {
    if (!query) return { absence };
    try {
      const answer = await ask(name, query);
      if (!answer.html) return { absence: answer.absence };
      const kept = shown?.key === key ? shown.explorer.state.column.name : undefined;
      return { ...answer, page: await unpack(answer.data, kept) };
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
    if (!answer.page) return;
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
    if (tab === "results") show(key, "results", viewed && { run: viewed }, "Describe a policy, and press Run.");
    else
      show(key, "comparison", pair.every(Boolean) && { run: pair }, "Finish two runs of one market to compare them.");
  }

  app.watch(["runs", "renamed"], () => {
    const finished = app.state.runs.filter(({ finished }) => finished);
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
  byId("save-report").addEventListener("click", async () => {
    const run = app.state.viewed;
    download(`${run}.html`, await (await request("report", { run })).blob());
  });
}
