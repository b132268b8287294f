// The sections about one market: its fan charts, its tables, and its moves between deciles.

import { decode, isDifference } from "./data.js";
import { byId, element, format } from "./dom.js";
import { offerTables } from "./download.js";
import { fanChart } from "./fan.js";
import { chartButton } from "./pictures.js";
import { cssColour, stepOf } from "./raster.js";
import { NOWHERE } from "./store.js";

export const chartedMarket = ({ data, store: { state } }) =>
  state.market === NOWHERE ? data.leadMarket : state.market;

const titleOf = ({ store }, arm) => store.state.column.layers.find(({ name }) => name === arm).title;

function drawCharts(page) {
  const { data, series } = page;
  const market = chartedMarket(page);
  const levels = data.arms.length === 1 || Boolean(byId("chart-levels")?.checked);
  const figures = data.indicators.flatMap((indicator, number) => {
    const paths = data.arms
      .map((arm, place) => ({ arm, points: series(market, number, place) }))
      .filter(({ arm }) => isDifference(arm) !== levels);
    if (!paths.some(({ points }) => points.some(({ mean }) => Number.isFinite(mean)))) return [];
    const unit = levels ? indicator.unit : indicator.changeUnit;
    const chart = fanChart(data, paths, { unit, label: `${indicator.title}, by year` });
    const key = paths.map(({ arm }) => ({ arm, title: titleOf(page, arm) }));
    const saving = chartButton(chart, key, {
      ...data.captions,
      heading: `${indicator.title} in ${data.markets[market]}`,
    });
    return [{ indicator, figure: element("figure", {}, element("figcaption", {}, indicator.title), chart, saving) }];
  });
  const part = (wanted) => figures.filter(({ indicator }) => indicator.first === wanted).map(({ figure }) => figure);
  byId("charts").replaceChildren(...part(true));
  byId("more-charts").replaceChildren(...part(false));
  byId("more-charts").parentElement.hidden = !part(false).length;
  byId("chart-key").hidden = data.arms.filter((arm) => isDifference(arm) !== levels).length === 1;
}

function matrixTable(title, cells, palette, signed) {
  const reach = Math.max(1e-9, ...cells.map(Math.abs));
  const scale = { palette: decode(palette), low: signed ? -reach : 0, high: reach };
  const deciles = Array.from({ length: 10 }, (_, place) => place + 1);
  const rows = deciles.map((from) => {
    const shaded = cells.slice(10 * from - 10, 10 * from).map((moves) => {
      const cell = element("td", {}, format(moves, reach < 10 ? 1 : 0, signed));
      cell.style.background = cssColour(scale, stepOf(scale, moves));
      cell.style.color = Math.abs(moves) > (signed ? 0.68 : 0.62) * reach ? "#fff" : "#000";
      return cell;
    });
    return element("tr", {}, element("th", { scope: "row" }, from), ...shaded);
  });
  const heads = deciles.map((to) => element("th", { scope: "col" }, to));
  const head = element(
    "thead",
    {},
    element("tr", {}, element("th", { scope: "col" }, "From\u00a0↓ to\u00a0→"), ...heads),
  );
  const table = element(
    "table",
    { class: "matrix" },
    element("caption", {}, title),
    head,
    element("tbody", {}, ...rows),
  );
  return element("div", { class: "scroll", tabindex: 0, role: "region", "aria-label": title }, table);
}

function drawMoves(page) {
  const { data } = page;
  const [baseline, policy] = data.moves.cells[chartedMarket(page)];
  const tables = [matrixTable("Baseline", baseline, data.moves.levels, false)];
  if (policy) {
    const change = policy.map((moves, cell) => moves - baseline[cell]);
    tables.push(matrixTable("Policy minus baseline", change, data.moves.differences, true));
  }
  byId("matrices").replaceChildren(...tables.map((table) => element("div", {}, table)));
  offerTables(byId("matrices"));
}

export function watchMarket(page) {
  const { data, store } = page;
  store.watch(["market"], () => {
    const market = chartedMarket(page);
    for (const part of document.querySelectorAll("[data-market]")) part.hidden = Number(part.dataset.market) !== market;
    for (const name of document.querySelectorAll(".market-name")) name.textContent = data.markets[market];
    drawCharts(page);
    if (data.moves) drawMoves(page);
  });
  byId("chart-view")?.addEventListener("change", () => drawCharts(page));
}
