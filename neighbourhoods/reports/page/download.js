// The report's numbers as CSV files.

import { byId, download, fileName, savingButton } from "./dom.js";
import { NOWHERE } from "./store.js";

const BAND = ["mean", "lower", "upper"];

// Text that a spreadsheet would run as a formula gets a leading quote.
function csvCell(value) {
  if (typeof value === "number") return Number.isFinite(value) ? String(value) : "";
  const text = /^(?!-[\d.]+%$)[=+\-@\t\r]/.test(value) ? `'${value}` : value;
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

const MULTIPLES = { million: 1e6, m: 1e6, billion: 1e9, bn: 1e9 };

// A figure as a spreadsheet reads it: "−£1.2 million" is -1200000, and a percentage keeps its sign. Words stay as they are.
function figureOf(text) {
  const [, sign, digits, large, percent] = /^([+−]?)£?(\d[\d,]*\.?\d*) ?(million|billion|m|bn)?(%)?$/.exec(text) ?? [];
  if (!digits) return text;
  const size = Number((Number(digits.replaceAll(",", "")) * (MULTIPLES[large] ?? 1)).toPrecision(12));
  const value = sign === "−" ? -size : size;
  return percent ? `${value}%` : value;
}

// A cell's `value`, any `limits` of its interval, and whether it is in `pounds`. Any other note goes in brackets.
function contentOf(cell) {
  const copy = cell.cloneNode(true);
  const notes = Array.from(copy.querySelectorAll("small"), (note) =>
    note.parentNode.removeChild(note).textContent.trim(),
  );
  const text = copy.textContent.trim();
  const isFigure = cell.matches("td");
  const span = (isFigure ? [notes[0], text] : []).find((words) =>
    /^\S+( [mb]illion)? to \S+( [mb]illion)?$/.test(words),
  );
  const words = span || !notes[0] || notes[0] === "replicates agree" ? text : `${text} (${notes[0]})`;
  const value = span === text ? "" : isFigure ? figureOf(words === "none" ? "0" : words) : words;
  const limits = span?.split(" to ").map((limit) => figureOf(text.endsWith("%") ? limit.replace(/%?$/, "%") : limit));
  return { value, limits, pounds: typeof value === "number" && text.includes("£") };
}

// The cells that are shown [row, column]. One that spans others is repeated in them.
function gridOf(table) {
  const shown = Array.from(table.rows).filter((row) => !row.closest("[hidden]"));
  const grid = shown.map(() => []);
  for (const [place, row] of shown.entries()) {
    for (const cell of row.querySelectorAll(":scope > :not(.bar-cell)")) {
      let first = 0;
      while (first in grid[place]) first++;
      const across = row.cells.length > 1 ? cell.colSpan : 1;
      for (const below of grid.slice(place, place + cell.rowSpan))
        for (let column = first; column < first + across; column++) below[column] = contentOf(cell);
    }
  }
  return grid;
}

// A table's rows, with each interval in two columns of its own. A title is marked if its figures are in pounds.
function shownRows(table) {
  const grid = gridOf(table);
  const inPounds = grid[0].map((_, column) => {
    const figures = grid.map((row) => row[column]).filter((cell) => typeof cell?.value === "number");
    return figures.length > 0 && figures.every(({ pounds }) => pounds);
  });
  const marked = (title, pounds) => (pounds && !title.includes("£") ? `${title} (£)` : title);
  return grid.map((row, place) =>
    grid[0].flatMap((_, column) => {
      const { value = "", limits } = row[column] ?? {};
      const spanned = grid.some((other) => other[column]?.limits);
      if (!place && !column) return `${value} (rounded as shown)`.trim();
      if (!place) return [marked(value, inPounds[column]), ...(spanned ? [`${value}, lower`, `${value}, upper`] : [])];
      if (!column)
        return marked(
          String(value),
          row.some((cell, at) => cell.pounds && !inPounds[at]),
        );
      return [value, ...(spanned ? limits || ["", ""] : [])];
    }),
  );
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
