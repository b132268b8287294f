// The interactive parts of a run's results: unpack the data, and wire the controls to a store.

import { loadAreas, loadBasemap, loadColumn, loadSeries, shownYear, when } from "./data.js";
import { watchDetail } from "./detail.js";
import { byId } from "./dom.js";
import { watchDownloads } from "./download.js";
import { watchGestures } from "./gestures.js";
import { LinkedMaps } from "./maps.js";
import { chartedMarket, watchMarket } from "./market.js";
import { saveMaps } from "./pictures.js";
import { watchSearch } from "./search.js";
import { NOWHERE, newStore } from "./store.js";

const MILLISECONDS_A_YEAR = 400;

function watchYear({ data, store: { state, update, watch } }) {
  const [slider, button, last] = [byId("year"), byId("play"), data.years.length - 1];
  let timer = null;
  function stop() {
    clearInterval(timer);
    timer = null;
    button.textContent = "Play";
  }
  function play() {
    if (state.row === last) update({ row: 0 });
    button.textContent = "Pause";
    timer = setInterval(
      () => {
        update({ row: state.row + 1 });
        if (state.row === last) stop();
      },
      MILLISECONDS_A_YEAR * (data.longRun ? 3 : 1),
    );
  }
  button.addEventListener("click", () => (timer === null ? play() : stop()));
  slider.addEventListener("input", () => {
    if (timer !== null) stop();
    update({ row: data.years.indexOf(Number(slider.value)) });
  });
  watch(["row"], () => {
    slider.value = data.years[state.row];
    byId("shown-year").textContent = data.longRun ? when(data, state.row) : shownYear(data, data.years[state.row]);
    slider.setAttribute("aria-valuetext", when(data, state.row));
  });
  return stop;
}

function watchChoices(page) {
  const { data, areas } = page;
  const { state, update, watch } = page.store;
  const indicator = byId("indicator");
  indicator.selectedIndex = data.columns.findIndex(({ name }) => name === state.column.name);
  indicator.addEventListener("change", async () => {
    const asked = indicator.selectedIndex;
    const column = await loadColumn(data, asked);
    if (asked === indicator.selectedIndex) update({ column });
  });
  watch(["column"], () => {
    for (const name of document.querySelectorAll(".column-name")) name.textContent = state.column.title;
  });
  byId("fade")?.addEventListener("change", (event) => update({ fade: event.target.checked }));
  if (data.markets.length === 1) return;
  for (const select of [byId("market"), byId("charted-market")]) {
    select.addEventListener("change", () => {
      const market = Number(select.value);
      const kept = market === NOWHERE || areas.market[state.selected] === market;
      update({ market, selected: kept ? state.selected : NOWHERE });
    });
  }
  watch(["market"], () => {
    byId("market").value = state.market;
    byId("charted-market").value = chartedMarket(page);
  });
}

function watchLayout({ layouts, store: { state, update, watch } }, maps) {
  byId("layout").addEventListener("change", (event) => update({ layout: event.target.value }));
  watch(["layout"], () => {
    const basemap = layouts[state.layout];
    byId("layout").value = state.layout;
    byId("layout-notes").textContent = basemap.notes.join(" ");
    if (basemap !== maps.basemap) maps.relay(basemap);
  });
}

function saveResultMaps({ data, store: { state } }, maps) {
  const { title, layers } = state.column;
  const place = state.market === NOWHERE ? data.captions.place : data.markets[state.market];
  const notes = [
    data.captions.notes,
    maps.basemap.targeted.some(({ count }) => count) && "Targeted areas are outlined.",
    state.fade && layers.at(-1).tested && "Differences that cannot be told from zero are faded.",
    ...maps.basemap.notes,
  ];
  const heading = `${title} in ${place}, ${when(data, state.row).toLowerCase()}`;
  saveMaps(maps, { ...data.captions, heading, notes: notes.filter(Boolean).join(" ") });
}

// Unpack what a page needs, opening on the column of a given name if there is one.
export async function unpack(data, columnName) {
  const place = (wanted) => data.columns.findIndex(({ name }) => name === wanted);
  const number = place(columnName) < 0 ? place(data.firstColumn) : place(columnName);
  const [areas, series, column, land, households] = await Promise.all([
    loadAreas(data),
    loadSeries(data),
    loadColumn(data, number),
    data.map && loadBasemap(data.map),
    data.map && loadBasemap(data.cartogram),
  ]);
  return {
    data,
    areas,
    series,
    layouts: { land, households },
    store: newStore({ row: data.years.length - 1, column }),
  };
}

// Bring the document's explorer to life, at a `view` of the map if one is given.
export function explore(page, view) {
  const { areas, layouts, store } = page;
  const { state, update } = store;
  const basemap = layouts[state.layout];
  const maps = basemap && new LinkedMaps(byId("explore"), basemap, areas, store, view);
  if (maps) {
    watchGestures(maps, (selected) => update({ selected }));
    watchLayout(page, maps);
    byId("save-map").addEventListener("click", () => saveResultMaps(page, maps));
  }
  const stopPlaying = watchYear(page);
  watchChoices(page);
  watchDetail(page);
  watchMarket(page);
  watchDownloads(page);
  watchSearch(byId("explore").querySelector(".finder"), areas, (members) => {
    const hidden = state.market !== NOWHERE && members.some((area) => areas.market[area] !== state.market);
    update({ selected: members[0], found: members, hovered: NOWHERE, market: hidden ? NOWHERE : state.market });
    maps?.visit(members, members.length > 1 ? 1.6 : 5);
  });
  function close() {
    stopPlaying();
    maps?.close();
  }
  return { state, update, maps, close };
}
