// Making elements and words. Text only ever enters the page as text.

export const byId = (id) => document.getElementById(id);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

export const element = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);

const SVG = byId("svg-seed").namespaceURI;
export const drawn = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS(SVG, tag), attributes, children);

// Hand a file to the browser to save.
export function download(name, blob) {
  const href = URL.createObjectURL(blob);
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

export const fileName = (title) =>
  title
    .toLowerCase()
    .match(/[\p{L}\d]+/gu)
    ?.slice(0, 12)
    .join("-") ?? "results";

export function linkButton(text, act, attributes = {}) {
  const button = element("button", { type: "button", class: "link", ...attributes }, text);
  button.addEventListener("click", act);
  return button;
}

// A button that saves the `thing` beside it.
export const savingButton = (words, thing, save) => linkButton(words, save, { class: "link saving", title: thing });

const formats = new Map();

export function format(value, decimals, signed = false) {
  if (!Number.isFinite(value)) return "no value";
  const key = `${decimals} ${signed}`;
  if (!formats.has(key)) {
    const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
    formats.set(key, new Intl.NumberFormat("en-GB", { ...digits, signDisplay: signed ? "exceptZero" : "negative" }));
  }
  return formats.get(key).format(value).replace("-", "−");
}

export const counted = (count, noun) => `${format(count, 0)} ${noun}${count === 1 ? "" : "s"}`;

// A number with the sign of its unit, if that has one.
export function formatIn(unit, value, decimals, signed) {
  const text = format(value, decimals, signed);
  if (!Number.isFinite(value)) return text;
  return unit.startsWith("£") ? text.replace(/\d/, "£$&") : unit.startsWith("%") ? `${text}%` : text;
}

// The largest of 1, 2 and 5 times a power of ten that is no more than `most`.
export function roundStep(most) {
  const power = 10 ** Math.floor(Math.log10(most));
  return power * ([5, 2].find((step) => step * power <= most) ?? 1);
}
