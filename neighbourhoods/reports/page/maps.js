// Linked maps: one view of a basemap, shared by panels such as the baseline, the policy and their difference.

import { element, format } from "./dom.js";
import { drawOverlay, trace } from "./overlay.js";
import { areaAt, cssColour, paint, projection, rasterise, stepsOf } from "./raster.js";
import { NOWHERE } from "./store.js";

const POINTED = "#0057b8"; // What is pointed at or searched for must not look like what is picked.
const CLOSEST = 300; // Metres across the most magnified view.
const MANY = 1500; // Areas. With more, a moving view slides the last picture, and is drawn afresh once it rests.
const REST = 120; // Milliseconds.

function entryOfKey(name, colour) {
  const swatch = element("span", { class: "swatch" });
  swatch.style.background = colour;
  return element("span", { class: "category" }, swatch, name);
}

function drawCategories(key, layer) {
  const entries = layer.categories.map((name, step) => entryOfKey(name, cssColour(layer, step)));
  key.replaceChildren(...entries, element("div", {}, layer.unit));
}

function drawKey(key, layer) {
  if (layer.categories) return drawCategories(key, layer);
  const colours = Array.from({ length: stepsOf(layer) }, (_, step) => cssColour(layer, step));
  const ramp = element("div", { class: "ramp" });
  ramp.style.background = `linear-gradient(to right, ${colours.join(",")})`;
  const ticks = layer.ticks.map(([value, label]) => {
    const tick = element("span", {}, label);
    tick.style.left = `${(100 * (value - layer.low)) / (layer.high - layer.low)}%`;
    return tick;
  });
  const beyond = layer.clipped ? " (some lie beyond)" : "";
  key.replaceChildren(ramp, element("div", { class: "ticks" }, ...ticks), element("div", {}, layer.unit + beyond));
}

// Make a canvas ready to be drawn on in CSS pixels.
function cleanPen(canvas) {
  const ratio = window.devicePixelRatio;
  const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((side) => Math.round(side * ratio));
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  const pen = canvas.getContext("2d");
  pen.setTransform(ratio, 0, 0, ratio, 0, 0);
  pen.clearRect(0, 0, width / ratio, height / ratio);
  return pen;
}

// `root` holds the panels and their buttons. The maps follow the `store`, and start at a `view` if one is given.
export class LinkedMaps {
  constructor(root, basemap, areas, store, view) {
    const { state, watch } = store;
    Object.assign(this, { root, basemap, areas, store, view: { x: 0, y: 0, span: 1 }, pending: 0 });
    this.grid = root.querySelector(".panels");
    this.panels = Array.from(this.grid.children, (figure) => {
      const [colours, lines, marks] = figure.querySelectorAll("canvas");
      return { stage: figure.querySelector(".stage"), key: figure.querySelector(".key"), colours, lines, marks };
    });
    watch(["market"], () => {
      this.shown = Uint8Array.from(areas.market, (market) => state.market === NOWHERE || market === state.market);
      this.reset();
    });
    if (view) this.move(view);
    this.redraw();
    watch(["chosen", "layers"], () => this.outline());
    watch(["row", "column", "fade"], () => this.recolour());
    watch(["column"], () => {
      for (const [place, { key }] of this.panels.entries()) drawKey(key, state.column.layers[place]);
    });
    watch(["hovered", "selected", "found"], () => this.mark());
    this.resizing = new ResizeObserver(() => (this.zoomed ? this.move({}) : this.reset()));
    this.resizing.observe(this.grid);
  }

  close() {
    this.resizing.disconnect();
  }

  // Draw the same areas in another layout.
  relay(basemap) {
    this.basemap = basemap;
    this.reset();
    this.redraw();
  }

  // The user's layers lie on the land, so a cartogram has none.
  get layers() {
    return this.basemap.toScale ? this.store.state.layers : [];
  }

  get layerKey() {
    return [...new Map(this.layers.map((layer) => [layer.name, layer])).values()];
  }

  get zoomed() {
    return this.view.span < 0.99 * this.home.span;
  }

  // The panel with the most room. On a phone they differ in size, though not in shape.
  get widest() {
    return this.panels.map(({ stage }) => stage).reduce((a, b) => (b.clientWidth > a.clientWidth ? b : a));
  }

  frameOf(stage) {
    return projection(this.drawnView, stage.clientWidth, stage.clientHeight);
  }

  // The view that just holds some areas.
  around(areas) {
    const { boxes } = this.basemap.areas;
    let [left, top, right, bottom] = [Infinity, Infinity, -Infinity, -Infinity];
    for (const area of areas) {
      [left, top] = [Math.min(left, boxes[4 * area]), Math.min(top, boxes[4 * area + 1])];
      [right, bottom] = [Math.max(right, boxes[4 * area + 2]), Math.max(bottom, boxes[4 * area + 3])];
    }
    const shape = this.widest.clientWidth / this.widest.clientHeight || this.basemap.shape;
    const span = 1.06 * Math.max(right - left, (bottom - top) * shape);
    return left > right ? null : { x: (left + right) / 2, y: (top + bottom) / 2, span };
  }

  reset() {
    const all = Array.from(this.shown.keys());
    this.whole = this.around(all);
    this.home = this.around(all.filter((area) => this.shown[area])) ?? this.whole;
    this.move(this.home);
  }

  // Bring some areas into view, with their surroundings.
  visit(areas, margin) {
    const view = this.around(areas);
    if (view) this.move({ ...view, span: Math.min(this.home.span, margin * view.span) });
  }

  clampSpan(span) {
    return Math.min(this.whole.span, Math.max(CLOSEST / this.basemap.metres, span));
  }

  move(changes) {
    const { x, y, span } = { ...this.view, ...changes };
    const [wide, tall] = this.basemap.extent;
    const within = (value, most) => Math.min(most, Math.max(0, value));
    this.view = { x: within(x, wide), y: within(y, tall), span: this.clampSpan(span) };
    this.grid.classList.toggle("zoomed", this.zoomed);
    if (this.areas.count > MANY && this.drawnView) {
      this.slide();
      clearTimeout(this.pending);
      this.pending = setTimeout(() => this.redraw(), REST);
    } else {
      this.pending ||= requestAnimationFrame(() => this.redraw());
    }
  }

  // Shift and stretch what was last drawn, so that it stands where it belongs in the present view.
  slide() {
    const [{ x, y, span }, last] = [this.view, this.drawnView];
    for (const { stage, colours, lines, marks } of this.panels) {
      const scale = stage.clientWidth / span;
      const shift = `translate(${(last.x - x) * scale}px, ${(last.y - y) * scale}px) scale(${last.span / span})`;
      for (const canvas of [colours, lines, marks]) canvas.style.transform = last === this.view ? "" : shift;
    }
  }

  // Magnify, keeping one point of the map where it is on the screen.
  zoom(factor, fixed = this.view) {
    const { x, y, span } = this.view;
    const kept = this.clampSpan(span / factor) / span;
    this.move({ x: fixed.x + (x - fixed.x) * kept, y: fixed.y + (y - fixed.y) * kept, span: span * kept });
  }

  pointAt(stage, clientX, clientY) {
    const box = stage.getBoundingClientRect();
    const unit = this.view.span / stage.clientWidth;
    return {
      x: this.view.x + (clientX - box.left - box.width / 2) * unit,
      y: this.view.y + (clientY - box.top - box.height / 2) * unit,
    };
  }

  // A point of the map in the geography's own coordinates.
  inMetres({ x, y }) {
    const { corner, metres } = this.basemap;
    return { x: corner[0] + x * metres, y: corner[1] - y * metres };
  }

  areaAt({ x, y }) {
    const area = areaAt(this.basemap.areas, x, y);
    return this.shown[area] ? area : NOWHERE;
  }

  redraw() {
    [this.pending, this.drawnView] = [0, this.view];
    this.slide();
    const sharpness = Math.min(2, Math.max(this.areas.count > MANY ? 1 : 1.5, window.devicePixelRatio));
    const sides = [this.widest.clientWidth, this.widest.clientHeight];
    const [width, height] = sides.map((side) => Math.max(1, Math.round(side * sharpness)));
    this.numbers = rasterise(this.basemap.areas, projection(this.view, width, height));
    if (this.image?.width !== width || this.image.height !== height) {
      this.image = new ImageData(width, height);
      for (const { colours } of this.panels) Object.assign(colours, { width, height });
    }
    const across = format((this.view.span * this.basemap.metres) / 1000, 1);
    const extent = `${this.panels[1] ? "Each" : "The"} map is ${across} km across.`;
    this.root.querySelector(".view-width").textContent = this.basemap.toScale ? extent : "";
    this.outline();
    this.recolour();
    this.mark();
  }

  outline() {
    const { widest } = this;
    this.root
      .querySelector(".layer-key")
      .replaceChildren(...this.layerKey.map(({ name, colour }) => entryOfKey(name, colour)));
    for (const [place, { stage, lines }] of this.panels.entries())
      this.overlay(cleanPen(lines), place, this.frameOf(stage), stage === widest);
  }

  overlay(pen, place, frame, named) {
    const { chosen, column } = this.store.state;
    const targeted = this.basemap.targeted[column.layers[place].targeted];
    drawOverlay(pen, this.basemap, frame, { targeted, chosen, layers: this.layers, named: named && this.areas });
  }

  // One panel on a canvas of its own, drawn afresh at a size and with so many pixels to each of the page's.
  picture(place, width, height, sharpness) {
    const { column, row, fade } = this.store.state;
    const image = new ImageData(sharpness * width, sharpness * height);
    const numbers = rasterise(this.basemap.areas, projection(this.view, image.width, image.height));
    paint(image, numbers, column.layers[place], row, this.shown, fade);
    const pen = element("canvas", { width: image.width, height: image.height }).getContext("2d");
    pen.putImageData(image, 0, 0);
    pen.scale(sharpness, sharpness);
    this.overlay(pen, place, projection(this.view, width, height), place === 0);
    return pen.canvas;
  }

  recolour() {
    const { state } = this.store;
    for (const [place, { colours }] of this.panels.entries()) {
      paint(this.image, this.numbers, state.column.layers[place], state.row, this.shown, state.fade);
      colours.getContext("2d", { alpha: false }).putImageData(this.image, 0, 0);
    }
  }

  // Ring the chosen area, the district that it was found in, and the area pointed at, in every panel.
  mark() {
    const { state, focusedArea } = this.store;
    for (const { stage, marks } of this.panels) {
      marks.hidden = focusedArea() === NOWHERE;
      if (marks.hidden) continue;
      const pen = cleanPen(marks);
      const ring = (areas, width) => {
        pen.beginPath();
        for (const area of areas) {
          if (area !== NOWHERE) trace(pen, this.basemap.areas, area, this.frameOf(stage));
        }
        pen.setLineDash([3 * width, 3 * width]); // A pick shows through the gaps.
        Object.assign(pen, { lineJoin: "round", strokeStyle: "#fff", lineWidth: 2.2 * width }).stroke();
        Object.assign(pen, { strokeStyle: POINTED, lineWidth: width }).stroke();
      };
      if (state.found.includes(state.selected)) ring(state.found, 1.2);
      ring([state.selected, state.hovered], 2);
    }
  }
}
