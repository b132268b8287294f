// The report's numbers as CSV files.

import { byId, download, fileName, savingButton } from "./dom.js";
import { NOWHERE } from "./store.js";

const BAND = ["mean", "lower", "upper"];

// Text that a spreadsheet would run as a formula gets a leading quote.
function csvCell(value) {
  if (typeof value === "number") return Number.isFinite(value) ? String(value) : "";
  const text = /^[=+\-@\t\r]/.test(value) ? `'${value}` : value;
  return /[",\n\r]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

// The byte-order mark tells Excel that the text is UTF-8.
function saveCsv(name, rows) {
  const lines = Array.from(rows, (row) => `${row.map(csvCell).join(",")}\n`);
  download(name, new Blob(["\ufeff", lines.join("")], { type: "text/csv" }));
}

const bandHeaders = (data) =>
  data.arms.flatMap((arm) => BAND.map((part) => (part === "mean" ? arm : `${arm}_${part}`)));

function* areaRows({ data, areas, store: { state } }) {
  const { name, layers } = state.column;
  yield [
    "area",
    "name",
    "district",
    "market",
    "targeted",
    "year",
    "indicator",
    "unit",
    ...bandHeaders(data),
    "difference_unit",
  ];
  for (let area = 0; area < areas.count; area++) {
    if (state.market !== NOWHERE && areas.market[area] !== state.market) continue;
    const place = [areas.code[area], areas.name[area], areas.district[area], data.markets[areas.market[area]]];
    for (const [row, year] of data.years.entries()) {
      const bands = layers.map((layer) => layer.band(row * areas.count + area));
      const values = bands.flatMap((band) => BAND.map((part) => band[part]));
      yield [...place, areas.targeted[area], year, name, layers[0].unit, ...values, layers[2]?.unit ?? ""];
    }
  }
}

function* indicatorRows({ data, series }) {
  yield ["market", "year", "indicator", "unit", ...bandHeaders(data)];
  for (const [market, place] of data.markets.entries()) {
    for (const [number, { name, unit }] of data.indicators.entries()) {
      const paths = data.arms.map((_, arm) => series(market, number, arm));
      for (const [row, year] of data.years.entries()) {
        const values = paths.flatMap((path) => BAND.map((part) => Number(path[row][part].toPrecision(7))));
        if (values.some(Number.isFinite)) yield [place, year, name, unit, ...values];
      }
    }
  }
}

function* moveRows({ data }) {
  yield ["market", "arm", "from_decile", "to_decile", "moves"];
  for (const [market, arms] of data.moves.cells.entries()) {
    for (const [arm, cells] of arms.entries()) {
      for (const [cell, moves] of cells.entries()) {
        yield [data.markets[market], data.arms[arm], Math.floor(cell / 10) + 1, (cell % 10) + 1, moves];
      }
    }
  }
}

// A cell's figure, and then each note under it, such as its interval.
function partsOf(cell) {
  const copy = cell.cloneNode(true);
  const notes = Array.from(copy.querySelectorAll("small"), (note) => note.parentNode.removeChild(note));
  return [copy, ...notes].map(({ textContent }) => textContent.trim());
}

// A table's rows as they are shown, with a cell's notes in brackets. A cell that spans others is repeated in them.
function shownRows(table) {
  const shown = Array.from(table.rows).filter((row) => !row.closest("[hidden]"));
  const rows = shown.map(() => []);
  for (const [place, row] of shown.entries()) {
    for (const cell of row.cells) {
      if (cell.matches(".bar-cell")) continue;
      const [figure, ...notes] = partsOf(cell);
      const text = [figure, ...notes.filter(Boolean).map((note) => `(${note})`)].join(" ");
      const plain = /^[+−]?[\d,.]+$/.test(text) ? Number(text.replaceAll(",", "").replace("−", "-")) : text;
      let first = 0;
      while (first in rows[place]) first++;
      const across = row.cells.length > 1 ? cell.colSpan : 1;
      for (const below of rows.slice(place, place + cell.rowSpan))
        for (let column = first; column < first + across; column++) below[column] = plain;
    }
  }
  return rows;
}

// Give each table under `root` a button that saves it.
export function offerTables(root) {
  for (const table of root.querySelectorAll("table:not(.facts, .offered, #detail table)")) {
    const frame = table.closest(".scroll") ?? table;
    const name = table.getAttribute("aria-label") ?? frame.getAttribute("aria-label") ?? "Table";
    const button = savingButton("Save table", name, () => saveCsv(`${fileName(name)}.csv`, shownRows(table)));
    table.classList.add("offered");
    frame.after(button);
  }
}

export function watchDownloads(page) {
  const { state } = page.store;
  byId("save-areas")?.addEventListener("click", () => saveCsv(`areas-${state.column.name}.csv`, areaRows(page)));
  byId("save-indicators")?.addEventListener("click", () => saveCsv("market-indicators.csv", indicatorRows(page)));
  byId("save-moves")?.addEventListener("click", () => saveCsv("decile-moves.csv", moveRows(page)));
}
