// One area's values this year, and its path over all the years.

import { isDifference, when } from "./data.js";
import { byId, element, formatIn } from "./dom.js";
import { fanChart } from "./fan.js";
import { chartButton } from "./pictures.js";
import { NOWHERE } from "./store.js";

const signed = (layer) => isDifference(layer.name);

function valueRow(layer, band) {
  const shown = (value) => formatIn(layer.unit, value, layer.decimals, signed(layer));
  const notes = [layer.unit.length > 1 && layer.unit, band.doubtful && "cannot be told from zero"].filter(Boolean);
  const swatch = element("span", { class: `swatch ${layer.name}` });
  const agreed = layer.intervals && Number.isFinite(band.mean) ? "replicates agree" : "";
  return element(
    "tr",
    {},
    element("th", { scope: "row" }, swatch, layer.title, ...notes.map((note) => element("small", {}, note))),
    element("td", { class: band.settled ? "value clear" : "value" }, shown(band.mean)),
    element("td", {}, band.lower < band.upper ? `${shown(band.lower)} to ${shown(band.upper)}` : agreed),
  );
}

function showDetail({ data, areas, store: { state, focusedArea } }) {
  const area = focusedArea();
  byId("detail").classList.toggle("empty", area === NOWHERE);
  if (area === NOWHERE) return;
  const { layers, title } = state.column;
  const year = data.years[state.row];
  const paths = layers.map((layer) => ({
    arm: layer.name,
    title: layer.title,
    points: data.years.map((_, row) => layer.band(row * areas.count + area)),
  }));
  const within = [areas.district[area], data.markets[areas.market[area]], areas.targeted[area] && "targeted"];
  byId("area-name").textContent = areas.label(area);
  byId("area-place").textContent = within.filter(Boolean).join(" · ");
  byId("area-year").textContent = when(data, state.row);
  const rows = layers.map((layer, at) => valueRow(layer, paths[at].points[state.row]));
  byId("area-values").replaceChildren(...rows);
  const charts = [false, true].flatMap((differences) => {
    const unit = layers.find((layer) => signed(layer) === differences)?.unit;
    const own = paths.filter(({ arm }) => isDifference(arm) === differences);
    if (!own.length) return [];
    const heading = `${title} in ${areas.label(area)}`;
    const chart = fanChart(data, own, { unit, label: `${heading}, by year`, year });
    return [element("div", {}, chart, chartButton(chart, own, { ...data.captions, heading }))];
  });
  byId("area-charts").replaceChildren(...charts);
}

function words(state, areas, area) {
  return state.column.layers.map((layer) => {
    const { mean, doubtful } = layer.band(state.row * areas.count + area);
    const unit = Number.isNaN(mean) ? "" : ` ${layer.unit}`.replace(/^ [£%]/, "");
    const value = formatIn(layer.unit, mean, layer.decimals, signed(layer));
    return `${layer.title}: ${value}${unit}${doubtful ? " (uncertain)" : ""}`;
  });
}

export function watchDetail(page) {
  const { data, areas } = page;
  const { state, watch } = page.store;
  watch(["row", "column", "hovered", "selected"], () => showDetail(page));
  watch(["row", "column", "hovered"], () => {
    const area = state.hovered;
    byId("tip").hidden = area === NOWHERE;
    if (area === NOWHERE) return;
    const lines = words(state, areas, area).map((line) => element("div", {}, line));
    byId("tip").replaceChildren(element("strong", {}, areas.label(area)), ...lines);
  });
  // A screen reader hears a choice, but not every frame of the animation.
  watch(["column", "selected"], () => {
    const area = state.selected;
    const said =
      area === NOWHERE ? [] : [areas.label(area), when(data, state.row).toLowerCase(), ...words(state, areas, area)];
    byId("spoken").textContent = said.join("; ");
  });
}
