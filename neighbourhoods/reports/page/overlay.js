// What lies over a map's colours: borders, outlines, names and the scale bar. It is drawn once for each view.

import { roundStep } from "./dom.js";
import { areaAt, inView } from "./raster.js";

const INK = "#1d2733";
const PICKED = "#d0006f";
const MOST_BORDERED = 1200;
const MOST_NAMED = 40; // With more areas in view, only places are named.

// Trace a shape, leaving out points that lie within a pixel of the last.
export function trace(path, { points, rings, shapes }, shape, { scale, left, top }) {
  for (let ring = shapes[shape]; ring < shapes[shape + 1]; ring++) {
    const [start, end] = [2 * rings[ring], 2 * rings[ring + 1]];
    let [lastX, lastY] = [(points[start] - left) * scale, (points[start + 1] - top) * scale];
    path.moveTo(lastX, lastY);
    for (let at = start + 2; at < end; at += 2) {
      const x = (points[at] - left) * scale;
      const y = (points[at + 1] - top) * scale;
      if (Math.abs(x - lastX) + Math.abs(y - lastY) < 1 && at < end - 2) continue;
      path.lineTo(x, y);
      [lastX, lastY] = [x, y];
    }
  }
}

function visible(shapes, frame) {
  const found = [];
  for (let shape = 0; shape < shapes.count; shape++) {
    if (inView(shapes.boxes, shape, frame)) found.push(shape);
  }
  return found;
}

function stroke(pen, shapes, which, frame, colour, width) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: width, lineJoin: "round" });
  for (const shape of which) {
    pen.beginPath();
    trace(pen, shapes, shape, frame);
    pen.stroke();
  }
}

function write(pen, text, x, y, align, colour = INK) {
  Object.assign(pen, { strokeStyle: "rgb(255 255 255 / 85%)", lineWidth: 3, fillStyle: colour, textAlign: align });
  pen.strokeText(text, x, y);
  pen.fillText(text, x, y);
}

// Name places that are neither specks nor larger than the view, keeping them well apart.
function drawNames(pen, names, { scale, left, top, width, height }, taken) {
  const most = taken.length + width / 55;
  for (const [name, placeX, placeY, span] of names) {
    const [x, y] = [(placeX - left) * scale, (placeY - top) * scale];
    if (span * scale < 14 || span * scale > 1.2 * width || x < 0 || x > width || y < 14 || y > height - 34) continue;
    const reach = pen.measureText(name).width / 2;
    const crowds = (other) => Math.abs(x - other.x) < reach + other.reach + 20 && Math.abs(y - other.y) < 48;
    if (reach > Math.max(width / 6, (span * scale) / 4) || x < reach || x > width - reach || taken.some(crowds))
      continue;
    write(pen, name, x, y, "center");
    if (taken.push({ x, y, reach }) >= most) return;
  }
}

// Name each area in the middle of its part of the view, if the name has room there.
function drawAreaNames(pen, shapes, which, areas, { scale, left, top, width, height }, taken) {
  const before = taken.length;
  for (const area of which) {
    const [west, north, east, south] = shapes.boxes.subarray(4 * area, 4 * area + 4);
    const across = [Math.max(0, (west - left) * scale), Math.min(width, (east - left) * scale)];
    const down = [Math.max(0, (north - top) * scale), Math.min(height - 30, (south - top) * scale)];
    const [x, y] = [(across[0] + across[1]) / 2, (down[0] + down[1]) / 2];
    const name = areas.name[area] || areas.code[area];
    const reach = pen.measureText(name).width / 2;
    const crowds = (other) => Math.abs(x - other.x) < reach + other.reach + 6 && Math.abs(y - other.y) < 16;
    if (2.4 * reach > across[1] - across[0] || down[1] - down[0] < 24 || taken.some(crowds)) continue;
    if (areaAt(shapes, left + x / scale, top + y / scale) !== area) continue;
    write(pen, name, x, y + 4, "center");
    taken.push({ x, y, reach });
  }
  return taken.length > before;
}

function drawScaleBar(pen, metresAUnit, { scale, width, height }) {
  const metres = roundStep(((width / 4) * metresAUnit) / scale);
  write(pen, metres >= 1000 ? `${metres / 1000} km` : `${metres} m`, 8, height - 15, "left");
  pen.fillRect(8, height - 10, (metres / metresAUnit) * scale, 3);
}

// A user's layers count metres, and not the basemap's steps. Earlier layers are the first to be given room for labels.
function drawLayers(pen, layers, { metres, corner: [west, north] }, { scale, left, top, width, height }) {
  const frame = { scale: scale / metres, left: left * metres + west, top: top * metres - north, width, height };
  for (const { lines, colour } of layers) {
    const seen = visible(lines, frame);
    stroke(pen, lines, seen, frame, "rgb(255 255 255 / 70%)", seen.length > MOST_BORDERED ? 1 : 3.2);
    stroke(pen, lines, seen, frame, colour, seen.length > MOST_BORDERED ? 0.6 : 1.6);
  }
  const inFrame = layers
    .flatMap(({ spots, colour }) =>
      spots.map((spot) => ({
        ...spot,
        colour,
        x: (spot.x - frame.left) * frame.scale,
        y: (spot.y - frame.top) * frame.scale,
      })),
    )
    .filter(({ x, y }) => x > 0 && x < width && y > 0 && y < height);
  const dots = inFrame.filter(({ dot }) => dot);
  for (const { x, y, colour } of dots) {
    pen.beginPath();
    pen.arc(x, y, dots.length > MOST_BORDERED ? 2 : 4.5, 0, 2 * Math.PI);
    Object.assign(pen, { fillStyle: colour }).fill();
    Object.assign(pen, { strokeStyle: "#fff", lineWidth: 1 }).stroke();
  }
  const taken = [];
  for (const spot of inFrame.filter(({ label }) => label).slice(0, MOST_BORDERED)) {
    const [x, y, reach] = [spot.x, spot.y - 8 * spot.dot, pen.measureText(spot.label).width / 2];
    const crowds = (other) => Math.abs(x - other.x) < reach + other.reach + 12 && Math.abs(y - other.y) < 28;
    const hides = (dot) => Math.abs(x - dot.x) < reach && dot.y < y + 4 && dot.y > y - 13;
    if (x < reach || x > width - reach || taken.some(crowds) || dots.some(hides)) continue;
    write(pen, spot.label, x, y, "center", spot.colour);
    if (taken.push({ x, y, reach }) >= width / 30) break;
  }
  return taken;
}

// `targeted` is shapes to outline, `chosen` is a list of areas to outline, `layers` is the user's own, and `named` is
// the areas, if they are to be named.
export function drawOverlay(pen, basemap, frame, { targeted, chosen, layers, named }) {
  const areas = visible(basemap.areas, frame);
  if (areas.length < MOST_BORDERED * (frame.width / 380) ** 2) {
    const room = Math.min(1, frame.width / Math.sqrt(areas.length + 1) / 120); // Borders darken as areas grow.
    stroke(pen, basemap.areas, areas, frame, `rgb(70 80 90 / ${15 + 55 * room}%)`, 0.5 + 0.5 * room);
  }
  const markets = visible(basemap.markets, frame);
  stroke(pen, basemap.markets, markets, frame, "#8b949e", markets.length > 20 ? 0.3 : 0.7);
  const width = Math.min(1.5, Math.max(0.3, frame.width / 19 / Math.sqrt(areas.length + 1)));
  if (targeted) stroke(pen, targeted, visible(targeted, frame), frame, INK, width);
  stroke(pen, basemap.focus, visible(basemap.focus, frame), frame, INK, 2.5);
  stroke(pen, basemap.areas, chosen, frame, "#fff", 3 * width);
  stroke(pen, basemap.areas, chosen, frame, PICKED, 1.7 * width);
  pen.font = "11px system-ui, sans-serif";
  const taken = drawLayers(pen, layers, basemap, frame);
  const close = named && areas.length <= MOST_NAMED && areas.length < basemap.areas.count;
  if (named && !(close && drawAreaNames(pen, basemap.areas, areas, named, frame, taken)))
    drawNames(pen, basemap.names, frame, taken);
  if (basemap.toScale) drawScaleBar(pen, basemap.metres, frame);
}
