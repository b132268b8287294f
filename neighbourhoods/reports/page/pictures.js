// Saving maps and charts as PNG pictures, each with its heading, key, notes and credit.

import { download, element, fileName, savingButton } from "./dom.js";
import { cssColour, stepsOf } from "./raster.js";

const SHARPNESS = 2; // Pixels of the picture to each of the page's.
const [MARGIN, GAP, LEAST_WIDTH] = [20, 16, 640];
const TYPE = {
  heading: ["bold 19px", "#1d2733", 25],
  title: ["bold 14px", "#1d2733", 22],
  notes: ["12px", "#5b6571", 17],
  cautions: ["12px", "#a84400", 17],
  credit: ["10px", "#5b6571", 14],
};
const STYLED = ["fill", "stroke", "stroke-width", "stroke-dasharray", "opacity", "font-size", "font-family"];

// A white sheet that is filled from the top down, and cut to length when it is saved.
class Sheet {
  constructor(width, height, captions) {
    Object.assign(this, { captions, width: Math.max(width, LEAST_WIDTH), top: MARGIN });
    const lines = Object.values(captions).join("").length / 40 + 30; // More than the words and the key can need.
    this.canvas = element("canvas", {
      width: SHARPNESS * (this.width + 2 * MARGIN),
      height: Math.ceil(SHARPNESS * (height + 20 * lines)),
    });
    this.pen = this.canvas.getContext("2d");
    Object.assign(this.pen, { fillStyle: "#fff" }).fillRect(0, 0, this.canvas.width, this.canvas.height);
    this.pen.setTransform(SHARPNESS, 0, 0, SHARPNESS, SHARPNESS * MARGIN, 0);
    for (const kind of ["heading", "notes", "cautions"]) this.paragraph(kind, captions[kind]);
    this.top += 8;
  }

  text(kind, words, x, y, textAlign = "left", room = undefined) {
    const [size, fillStyle] = TYPE[kind];
    Object.assign(this.pen, { font: `${size} system-ui, sans-serif`, fillStyle, textAlign, textBaseline: "top" });
    this.pen.fillText(words, x, y, room);
    return this.pen.measureText(words).width;
  }

  paragraph(kind, words) {
    this.text(kind, "", 0, 0);
    const lines = [];
    for (const word of words ? words.split(" ") : []) {
      const longer = `${lines.at(-1)} ${word}`;
      if (lines.length && this.pen.measureText(longer).width <= this.width) lines[lines.length - 1] = longer;
      else lines.push(word);
    }
    for (const line of lines) {
      this.text(kind, line, 0, this.top);
      this.top += TYPE[kind][2];
    }
  }

  // A row of named colours, which wraps if it must.
  swatches(entries) {
    let left = 0;
    for (const { name, colour } of entries) {
      this.text("notes", "", 0, 0);
      if (left + 16 + this.pen.measureText(name).width > this.width) [left, this.top] = [0, this.top + 17];
      Object.assign(this.pen, { fillStyle: colour }).fillRect(left, this.top, 11, 11);
      left += 16 + this.text("notes", name, left + 16, this.top) + GAP;
    }
    if (entries.length) this.top += 20;
  }

  ramp(layer, left, width) {
    const [steps, start, length] = [stepsOf(layer), left + 0.1 * width, 0.8 * width];
    for (let step = 0; step < steps; step++) {
      this.pen.fillStyle = cssColour(layer, step);
      this.pen.fillRect(start + (step * length) / steps, this.top, length / steps + 0.5, 9);
    }
    for (const [value, label] of layer.ticks)
      this.text(
        "notes",
        label,
        start + (length * (value - layer.low)) / (layer.high - layer.low),
        this.top + 12,
        "center",
      );
    const unit = layer.unit + (layer.clipped ? " (some lie beyond)" : "");
    this.text("notes", unit, left + width / 2, this.top + 28, "center", width);
  }

  save() {
    this.top += 6;
    this.paragraph("credit", this.captions.credit);
    const cut = element("canvas", { width: this.canvas.width, height: Math.ceil(SHARPNESS * (this.top + MARGIN / 2)) });
    cut.getContext("2d").drawImage(this.canvas, 0, 0);
    cut.toBlob((blob) => download(`${fileName(this.captions.heading)}.png`, blob));
  }
}

// The maps as they stand, side by side. `captions` has a `heading`, `notes`, `cautions` and `credit`.
export function saveMaps(maps, captions) {
  const { layers } = maps.store.state.column;
  const width = Math.max(maps.widest.clientWidth, layers.length > 1 ? 400 : LEAST_WIDTH);
  const height = Math.round((width * maps.widest.clientHeight) / maps.widest.clientWidth);
  const sheet = new Sheet(layers.length * (width + GAP) - GAP, height, captions);
  const lefts = layers.map((_, place) => place * (width + GAP));
  if (layers[0].title) {
    for (const [place, { title }] of layers.entries())
      sheet.text("title", title, lefts[place], sheet.top, "left", width);
    sheet.top += TYPE.title[2];
  }
  for (const [place, left] of lefts.entries()) {
    sheet.pen.drawImage(maps.picture(place, width, height, SHARPNESS), left, sheet.top, width, height);
    Object.assign(sheet.pen, { strokeStyle: "#d9dee4" }).strokeRect(left, sheet.top, width, height);
  }
  sheet.top += height + 8;
  const { categories, unit } = layers[0];
  if (categories) {
    sheet.swatches(categories.map((name, step) => ({ name, colour: cssColour(layers[0], step) })));
    sheet.paragraph("notes", unit);
  } else {
    for (const [place, layer] of layers.entries()) sheet.ramp(layer, lefts[place], width);
    sheet.top += 50;
  }
  sheet.swatches([...maps.layerKey, { name: "No value", colour: cssColour(layers[0], 2 * stepsOf(layers[0])) }]);
  sheet.save();
}

async function saveImage(source, width, height, key, captions) {
  const image = element("img", { src: source });
  await image.decode();
  const sheet = new Sheet(width, height, captions);
  sheet.pen.drawImage(image, 0, sheet.top, width, height);
  sheet.top += height + 8;
  sheet.swatches(key);
  sheet.save();
}

// A drawing that stands alone cannot see the page's style, so each of its parts is given its own.
function standalone(chart) {
  const copy = chart.cloneNode(true);
  const parts = copy.querySelectorAll("*");
  for (const [place, part] of chart.querySelectorAll("*").entries()) {
    const style = getComputedStyle(part);
    for (const name of STYLED) parts[place].setAttribute(name, style.getPropertyValue(name));
  }
  copy.querySelector(".now")?.remove();
  return `data:image/svg+xml,${encodeURIComponent(new XMLSerializer().serializeToString(copy))}`;
}

// A button that saves a fan chart. `key` gives the `title` of each `arm` that it draws.
export function chartButton(chart, key, captions) {
  return savingButton("Save chart", captions.heading, () => {
    const { width, height } = chart.viewBox.baseVal;
    const drawnArms = key.filter(({ arm }) => chart.querySelector(`.${arm}`));
    const colourOf = (arm) => getComputedStyle(chart.querySelector(`.${arm}`)).getPropertyValue("--colour");
    const entries = drawnArms.map(({ arm, title }) => ({ name: title, colour: colourOf(arm) }));
    const bands = chart.querySelector(".band, .whisker") ? " Bands are 95% prediction intervals." : "";
    const said = { ...captions, notes: captions.notes + bands };
    return saveImage(standalone(chart), LEAST_WIDTH, (LEAST_WIDTH * height) / width, entries, said);
  });
}

// Give each ready-drawn figure under `root` a button that saves it. Its captions are in its `data-` attributes.
export function offerImages(root) {
  for (const figure of root.querySelectorAll("figure[data-place]")) {
    const [image, { place, notes, ...rest }] = [figure.querySelector("img"), figure.dataset];
    const said = {
      ...rest,
      heading: `${place}: ${image.alt}`,
      notes: `${figure.querySelector("p").textContent} ${notes}`,
    };
    const save = () => saveImage(image.src, 900, (900 * image.naturalHeight) / image.naturalWidth, [], said);
    figure.append(savingButton("Save this figure", image.alt, save));
  }
}
