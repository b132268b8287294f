// The report's map. Each view is rasterised once to area numbers; a change of year only recolours them.
"use strict";

const byId = (id) => document.getElementById(id);
const unpack = (text, Kind) => new Kind(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
const rgba = (red, green, blue) => ((255 << 24) | (blue << 16) | (green << 8) | red) >>> 0;

const data = JSON.parse(byId("map-data").textContent);
const points = unpack(data.points, Uint16Array);
const ringEdges = unpack(data.ringEdges, Uint32Array);
const ringArea = unpack(data.ringArea, Uint32Array);
const targeted = unpack(data.targeted, Uint8Array);
const areas = data.labels.length;
for (const panel of data.indicators.flatMap((indicator) => indicator.panels)) {
  panel.values = unpack(panel.values, Float32Array);
  panel.palette = unpack(panel.palette, Uint8Array);
  panel.clear = panel.clear && unpack(panel.clear, Uint8Array);
}

// Pixels that show no area's value are numbered after the areas.
const [SEA, BORDER, OUTLINE] = [areas, areas + 1, areas + 2];
const FAINT = 0.35;
const whole = 1.04 * Math.max(...data.extent);
const view = { x: data.extent[0] / 2, y: data.extent[1] / 2, span: whole };
let size, numbers, plainPixels, outlinedPixels, image, hovered = SEA, timer = null;

const figures = data.indicators[0].panels.map((panel) => {
  const add = (parent, tag, className = "") => parent.appendChild(Object.assign(document.createElement(tag), { className }));
  const figure = add(byId("panels"), "figure");
  add(figure, "figcaption").textContent = panel.title;
  const land = add(figure, "canvas", "land");
  land.setAttribute("role", "img");
  land.setAttribute("aria-label", `Map: ${panel.title}`);
  const key = Object.assign(add(figure, "canvas", "key"), { width: 255, height: 1 });
  const ends = add(figure, "div", "ends");
  return { land, key, ends: [0, 1, 2].map(() => add(ends, "span")) };
});

const shown = () => data.indicators[byId("indicator").selectedIndex];
const year = () => Number(byId("year").value);

function format(value, signed) {
  const digits = shown().decimals;
  const options = { minimumFractionDigits: digits, maximumFractionDigits: digits, signDisplay: signed ? "exceptZero" : "auto" };
  return Number.isNaN(value) ? "no value" : value.toLocaleString("en-GB", options);
}

// Fill each area by the even-odd rule, which leaves its holes open.
function fillAreas() {
  const scale = size / view.span;
  const crossings = Array.from({ length: size }, () => []);
  let top = size, bottom = 0;
  numbers = new Uint32Array(size * size).fill(SEA);
  for (let ring = 0; ring < ringArea.length; ring++) {
    for (let point = 2 * ringEdges[ring]; point < 2 * ringEdges[ring + 1] - 2; point += 2) {
      const x0 = (points[point] - view.x) * scale + size / 2, y0 = (points[point + 1] - view.y) * scale + size / 2;
      const x1 = (points[point + 2] - view.x) * scale + size / 2, y1 = (points[point + 3] - view.y) * scale + size / 2;
      const first = Math.max(0, Math.ceil(Math.min(y0, y1))), last = Math.min(size, Math.ceil(Math.max(y0, y1)));
      for (let row = first; row < last; row++) crossings[row].push(x0 + ((row - y0) * (x1 - x0)) / (y1 - y0));
      [top, bottom] = [Math.min(top, first), Math.max(bottom, last)];
    }
    if (ringArea[ring + 1] === ringArea[ring]) continue;
    for (let row = top; row < bottom; row++) {
      const xs = crossings[row].sort((a, b) => a - b).map((x) => row * size + Math.min(size, Math.max(0, Math.ceil(x))));
      for (let pair = 0; pair < xs.length; pair += 2) numbers.fill(ringArea[ring], xs[pair], xs[pair + 1]);
      crossings[row].length = 0;
    }
    [top, bottom] = [size, 0];
  }
}

function rasterise() {
  size = Math.max(50, Math.round(figures[0].land.clientWidth * Math.min(2, Math.max(1.5, window.devicePixelRatio))));
  fillAreas();
  plainPixels = numbers.slice();
  outlinedPixels = numbers.slice();
  const roomy = (size * whole) / view.span > 60 * Math.sqrt(areas);
  for (let pixel = size + 1; pixel < numbers.length; pixel++) {
    const here = numbers[pixel];
    for (const beside of [pixel % size ? numbers[pixel - 1] : here, numbers[pixel - size]]) {
      if (beside === here) continue;
      if (roomy || here === SEA || beside === SEA) plainPixels[pixel] = BORDER;
      if (!targeted[here] !== !targeted[beside]) outlinedPixels[pixel] = OUTLINE;
    }
    if (outlinedPixels[pixel] !== OUTLINE) outlinedPixels[pixel] = plainPixels[pixel];
  }
  for (const { land } of figures) land.width = land.height = size;
  image = new ImageData(size, size);

  const kilometres = (view.span * data.metres) / 1000;
  const length = 10 ** Math.floor(Math.log10(kilometres / 3));
  byId("ruler").style.width = `${(length / kilometres) * figures[0].land.clientWidth}px`;
  byId("ruler-length").textContent = `${length} km`;
  paint();
}

function paint() {
  const colours = new Uint32Array(areas + 3), pixels = new Uint32Array(image.data.buffer), first = year() * areas;
  colours.set([rgba(255, 255, 255), rgba(170, 177, 186), rgba(29, 39, 51)], areas);
  shown().panels.forEach((panel, place) => {
    const { values, palette, clear, low, high } = panel;
    for (let area = 0; area < areas; area++) {
      const step = 3 * Math.round(254 * Math.min(1, Math.max(0, (values[first + area] - low) / (high - low))));
      const strength = clear && !clear[first + area] ? FAINT : 1;
      const channel = (offset) => 247 + strength * (palette[step + offset] - 247);
      colours[area] = Number.isNaN(step) ? rgba(200, 200, 200) : rgba(channel(0), channel(1), channel(2));
    }
    const source = place ? outlinedPixels : plainPixels;
    for (let pixel = 0; pixel < pixels.length; pixel++) pixels[pixel] = colours[source[pixel]];
    figures[place].land.getContext("2d").putImageData(image, 0, 0);
  });
  byId("shown-year").textContent = year();
  describe();
}

function drawKeys() {
  shown().panels.forEach(({ palette, low, high, unit, clear }, place) => {
    const strip = new ImageData(255, 1);
    new Uint32Array(strip.data.buffer).forEach((_, step, pixels) => (pixels[step] = rgba(...palette.subarray(3 * step, 3 * step + 3))));
    figures[place].key.getContext("2d").putImageData(strip, 0, 0);
    [format(low, clear), unit, format(high, clear)].forEach((text, end) => (figures[place].ends[end].textContent = text));
  });
}

function describe() {
  if (hovered === SEA) return;
  const at = year() * areas + hovered;
  const values = shown().panels.map(({ title, values, unit, clear }) => {
    const doubt = clear && !clear[at] ? " (cannot be told from zero)" : "";
    return `${title.toLowerCase()} ${format(values[at], clear)} ${unit}${doubt}`;
  });
  byId("readout").textContent = `${data.labels[hovered]}, year ${year()}: ${values.join("; ")}`;
}

function togglePlay() {
  const slider = byId("year");
  const advance = () => {
    slider.value = (year() + 1) % (Number(slider.max) + 1);
    paint();
  };
  clearInterval(timer);
  timer = timer ? null : setInterval(advance, 350);
  byId("play").textContent = timer ? "Pause" : "Play";
  if (timer) advance();
}

function zoom(factor) {
  view.span = Math.min(whole, Math.max(whole / 256, view.span / factor));
  if (view.span === whole) [view.x, view.y] = [data.extent[0] / 2, data.extent[1] / 2];
  rasterise();
}

for (const { land } of figures) {
  let held = null;
  const point = (event) => {
    const cell = (offset) => Math.min(size - 1, Math.max(0, Math.floor((offset / land.clientWidth) * size)));
    hovered = numbers[cell(event.offsetY) * size + cell(event.offsetX)];
    describe();
  };
  land.addEventListener("pointerdown", (event) => {
    held = event;
    point(event);
  });
  land.addEventListener("pointermove", (event) => {
    if (!held || !event.buttons) {
      held = null;
      return point(event);
    }
    view.x -= ((event.clientX - held.clientX) / land.clientWidth) * view.span;
    view.y -= ((event.clientY - held.clientY) / land.clientWidth) * view.span;
    held = event;
    return rasterise();
  });
}
byId("year").addEventListener("input", paint);
byId("indicator").addEventListener("change", () => {
  drawKeys();
  paint();
});
byId("play").addEventListener("click", togglePlay);
byId("zoom-in").addEventListener("click", () => zoom(2));
byId("zoom-out").addEventListener("click", () => zoom(0.5));
window.addEventListener("resize", rasterise);
drawKeys();
rasterise();
