// How to unpack a page's data. packing.py writes the other side.

// A year as it is shown: by the calendar if the run says when it starts, and otherwise counted from 0.
export const shownYear = (data, year) => year + (data.startYear ?? 0);

export const when = (data, row) =>
  data.longRun ? ["Start", "Long run"][row] : `Year ${shownYear(data, data.years[row])}`;

// A panel shows the levels of one arm, or else a difference from the baseline.
export const isDifference = (arm) => arm !== "baseline" && arm !== "policy";

// Flags that go with each mapped value.
export const CLEAR = 1;
const NO_MEAN = 2;
const NO_INTERVAL = 4;

export function decode(text) {
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length);
  for (let at = 0; at < bytes.length; at++) bytes[at] = letters.charCodeAt(at);
  return bytes;
}

export function inflate(text) {
  const stream = new Blob([decode(text)]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Response(stream).arrayBuffer();
}

// Whole numbers, stored as changes from the one `lag` places earlier, with the lowest bytes first.
export async function integers({ bytes, count, lag }) {
  const planes = new Uint8Array(await inflate(bytes));
  const values = new Int32Array(count);
  for (let start = 0, shift = 0; start < planes.length; start += count, shift += 8) {
    for (let at = 0; at < count; at++) values[at] |= planes[start + at] << shift;
  }
  for (let at = 0; at < count; at++) {
    values[at] = ((values[at] >>> 1) ^ -(values[at] & 1)) + (lag && at >= lag ? values[at - lag] : 0);
  }
  return values;
}

// Each area's code, name, district, market, and whether it was targeted.
export async function loadAreas(data) {
  const areas = JSON.parse(new TextDecoder().decode(await inflate(data.areas)));
  areas.count = areas.code.length;
  areas.label = (area) => (areas.name[area] ? `${areas.name[area]} (${areas.code[area]})` : areas.code[area]);
  return areas;
}

// Polygons: their points, where each ring starts among those, where each shape starts among the rings, and boxes.
export async function loadShapes(packed) {
  const [points, rings, shapes] = await Promise.all([packed.points, packed.rings, packed.shapes].map(integers));
  const count = shapes.length - 1;
  const boxes = new Float32Array(4 * count);
  for (let shape = 0; shape < count; shape++) {
    let [left, top, right, bottom] = [Infinity, Infinity, -Infinity, -Infinity];
    for (let at = 2 * rings[shapes[shape]]; at < 2 * rings[shapes[shape + 1]]; at += 2) {
      left = Math.min(left, points[at]);
      right = Math.max(right, points[at]);
      top = Math.min(top, points[at + 1]);
      bottom = Math.max(bottom, points[at + 1]);
    }
    boxes.set([left, top, right, bottom], 4 * shape);
  }
  return { points, rings, shapes, boxes, count };
}

// What maps are drawn on: the areas, the markets' outlines, each policy's targeted areas, and place names.
export async function loadBasemap(map) {
  const layers = [map.areas, map.markets, map.focus, ...map.targeted];
  const [areas, markets, focus, ...targeted] = await Promise.all(layers.map(loadShapes));
  return { ...map, areas, markets, focus, targeted };
}

async function loadLayer(layer) {
  const [mean, below, skew, flags] = await Promise.all(
    [layer.mean, layer.below, layer.skew, layer.flags].map(integers),
  );
  const scale = 10 ** layer.decimals;
  const value = (at) => (flags[at] & NO_MEAN ? Number.NaN : mean[at] / scale);
  const band = (at) => {
    const none = flags[at] & (NO_MEAN | NO_INTERVAL);
    return {
      mean: value(at),
      lower: none ? Number.NaN : (mean[at] - below[at]) / scale,
      upper: none ? Number.NaN : (mean[at] + below[at] + skew[at]) / scale,
      doubtful: layer.tested && !(flags[at] & (NO_MEAN | CLEAR)),
      settled: Boolean(flags[at] & CLEAR),
    };
  };
  return { ...layer, palette: decode(layer.palette), flags, value, band };
}

// A mapped column. Each layer's values lie year after year, and area after area within a year.
export async function loadColumn(data, number) {
  const column = data.columns[number];
  return { ...column, layers: await Promise.all(column.layers.map(loadLayer)) };
}

// The market-wide indicators, as a function that gives one arm's path: a mean and interval for each year.
export async function loadSeries(data) {
  const values = new Float32Array(await inflate(data.series));
  const years = data.years.length;
  return (market, indicator, arm) => {
    const start = ((market * data.indicators.length + indicator) * data.arms.length + arm) * 3 * years;
    return data.years.map((_, row) => ({
      mean: values[start + row],
      lower: values[start + years + row],
      upper: values[start + 2 * years + row],
    }));
  };
}
