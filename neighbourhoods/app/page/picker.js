// The map on which a policy's areas are picked, shaded by any column of the geography.

import { ask, latest, tell } from "./api.js";
import { watchConditions } from "./conditions.js";
import { decode, loadAreas, loadBasemap } from "./data.js";
import { byId, element } from "./dom.js";
import { reachOf } from "./editor.js";
import { watchGestures } from "./gestures.js";
import { watchLasso } from "./lasso.js";
import { watchLayers } from "./layers.js";
import { LinkedMaps } from "./maps.js";
import { saveMaps } from "./pictures.js";
import { watchSearch } from "./search.js";
import { NOWHERE, newStore } from "./store.js";

const DOUBLE_CLICK = 400; // Milliseconds within which a second click makes a zoom, and picks nothing.

async function loadShading(markets, name) {
  const layer = await ask("column", { market: markets, name });
  return { name, layers: [{ ...layer, palette: decode(layer.palette), shades: [decode(layer.shades)] }] };
}

async function loadMarket(markets) {
  const data = markets.length ? await ask("market", { market: markets }) : null;
  if (!data?.map) return { data };
  const [areas, basemap, column] = await Promise.all([
    loadAreas(data),
    loadBasemap(data.map),
    loadShading(markets, data.columns[0].name),
  ]);
  return { data, areas, basemap, column };
}

// Wrap `act` so that it waits to see that a click on an area is not half of a double click. Anything else that the
// user does ends the wait, so that Run never misses a pick.
function onSingleClick(stage, act) {
  let waiting = null;

  function end(acting) {
    if (!waiting) return;
    const { area, timer, listeners } = waiting;
    waiting = null;
    clearTimeout(timer);
    listeners.abort();
    if (acting) act(area);
  }

  return (area) => {
    const doubled = waiting?.area === area;
    end(!doubled);
    if (doubled) return;
    waiting = { area, timer: setTimeout(end, DOUBLE_CLICK, true), listeners: new AbortController() };
    const options = { capture: true, signal: waiting.listeners.signal };
    document.addEventListener("pointerdown", ({ target }) => stage.contains(target) || end(true), options);
    document.addEventListener("keydown", () => end(true), options);
  };
}

// Picks on the map become the open policy's list of codes, starting from whatever areas it has now.
function watchPicks({ areas, store }, centres, maps, editor) {
  const here = new Set(areas.code);

  function pick(picked, away) {
    if (!editor.takesAreas || !picked.length || !maps.root.isConnected) return;
    const chosen = new Set(store.state.chosen);
    for (const area of picked) chosen[away ? "delete" : "add"](area);
    const sorted = [...chosen].sort((a, b) => a - b);
    const elsewhere = [editor.areas.codes ?? []].flat().filter((code) => !here.has(code)); // Those of other markets.
    const codes = [...elsewhere, ...sorted.map((area) => areas.code[area])];
    store.update({ chosen: sorted });
    editor.setAreas(codes.length ? { codes } : {});
  }

  function forgetSearch() {
    store.update({ found: [], selected: NOWHERE });
    byId("add-found").hidden = true;
    byId("picker-search").value = "";
  }

  const toggle = (area) => pick([area], store.state.chosen.includes(area));
  const click = onSingleClick(maps.widest, toggle);
  const dropping = () => byId("drop-site").ariaPressed === "true";
  const armDrop = (armed) => byId("drop-site").setAttribute("aria-pressed", armed);
  byId("drop-site").addEventListener("click", () => armDrop(!dropping()));
  byId("lasso").addEventListener("click", () => armDrop(false));
  maps.root.addEventListener("keydown", (event) => event.key === "Escape" && armDrop(false));
  watchGestures(maps, (area, byKey, point) => {
    store.update({ selected: dropping() ? NOWHERE : area });
    if (area === NOWHERE) return dropping() && tell("That is outside the market. Choose a spot in one of its areas.");
    if (!dropping()) return (byKey ? toggle : click)(area);
    armDrop(false);
    // A tap's own click comes later, and would take the focus back from the new site's field.
    maps.widest.addEventListener("mousedown", (event) => event.preventDefault(), {
      signal: AbortSignal.timeout(DOUBLE_CLICK),
    });
    editor.dropSite(maps.inMetres(point));
  });
  watchLasso(maps, byId("lasso"), centres, pick);
  watchConditions(store, (clause) => {
    const { where, ...rest } = editor.takesAreas ? editor.areas : {};
    const earlier = /\bor\b|\|/.test(where) ? `(${where})` : where;
    editor.setAreas({ ...rest, where: where ? `${earlier} and ${clause}` : clause });
  });
  watchSearch(maps.root.querySelector(".finder"), areas, (found, name) => {
    store.update({ found, selected: found[0] });
    maps.visit(found, found.length > 1 ? 2.5 : 6);
    Object.assign(byId("add-found"), { hidden: false, textContent: `Add ${name}` });
  });
  byId("add-found").addEventListener("click", () => {
    pick(store.state.found, false);
    forgetSearch();
    byId("clear-areas").focus();
  });
  byId("zoom-chosen").addEventListener("click", () => maps.visit(store.state.chosen, 1.3));
  byId("clear-areas").addEventListener("click", () => {
    forgetSearch();
    editor.setAreas({});
  });
  store.watch(["chosen"], () => {
    const { chosen } = store.state;
    const named = chosen.map((area) => [areas.label(area), areas.district[area]].filter(Boolean).join(", "));
    byId("zoom-chosen").disabled = !chosen.length;
    byId("picked-areas").hidden = !chosen.length;
    byId("picked-areas").lastElementChild.replaceChildren(...named.map((name) => element("li", {}, name)));
  });
}

function mountPicker({ data, areas, basemap, column }, markets, editor) {
  const root = element("div", {}, byId("picker-template").content.cloneNode(true));
  byId("picker-map").replaceChildren(root);
  root.querySelector(".credit").textContent = data.credit;
  const store = newStore({ column });
  const maps = new LinkedMaps(root, basemap, areas, store);
  watchPicks({ areas, store }, data.centres, maps, editor);

  const shading = byId("shading");
  const shade = latest(loadShading, (loaded) => store.update({ column: loaded }));
  for (const label of new Set(data.columns.map(({ group }) => group))) {
    const own = data.columns.filter(({ group }) => group === label);
    shading.append(element("optgroup", { label }, ...own.map(({ name, title }) => new Option(title, name))));
  }
  shading.addEventListener("change", () => shade(markets, shading.value));
  byId("save-picker").addEventListener("click", () => {
    const heading = `${shading.selectedOptions[0].text} in ${markets.join(", ")}`;
    const notes = store.state.chosen.length ? `Outlined in pink: ${byId("picked").textContent}.` : "";
    saveMaps(maps, { heading, notes, cautions: "", credit: data.credit });
  });
  store.watch(["hovered", "selected", "column"], () => {
    const { hovered, column: shown } = store.state;
    const [area, tip] = [store.focusedArea(), root.querySelector(".tip")];
    const lines = [areas.district[area], `${shown.name}: ${shown.layers[0].texts[area]}`].filter(Boolean);
    byId("readout").textContent = area === NOWHERE ? "" : [areas.label(area), ...lines].join(" · ");
    tip.hidden = hovered === NOWHERE;
    if (tip.hidden) return;
    tip.replaceChildren(element("strong", {}, areas.label(area)), ...lines.map((line) => element("div", {}, line)));
  });
  return maps;
}

export function watchPicker(app, editor) {
  let maps = null;
  let showLayers = null;

  function showChoice() {
    const { verdict, open } = app.state;
    if (!maps) return;
    const reach = verdict?.policies[open]?.reach;
    if (verdict) showLayers(verdict);
    maps.store.update({ chosen: reach?.areas ?? [] });
    byId("picked").textContent = editor.policy ? reachOf(reach) : "Add a policy, and then pick its areas.";
  }

  const showMarket = latest(loadMarket, (loaded, markets) => {
    let absence = "";
    if (!loaded.data) absence = "Choose a market to begin.";
    else if (!loaded.basemap)
      absence = "The geography has neither boundaries nor positions. Pick areas by a condition.";
    else {
      maps = mountPicker(loaded, markets, editor);
      showLayers = watchLayers(maps, editor, markets);
    }
    byId("no-map").textContent = absence;
    showChoice();
  });

  app.watch(["markets"], () => {
    maps?.close();
    maps = null;
    byId("picker-map").replaceChildren();
    byId("no-map").textContent = "Drawing the map…";
    showMarket(app.state.markets);
  });
  app.watch(["verdict", "open"], showChoice);
}
