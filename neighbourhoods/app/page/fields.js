// One labelled control for each setting that the server describes. forms.py writes the descriptions.

import { element } from "./dom.js";
import { droppedSites } from "./sites.js";
import { oneFile, severalSources } from "./uploads.js";

const numberOrText = (text) => (text.trim() !== "" && Number.isFinite(Number(text)) ? Number(text) : text);

function tableOf(text) {
  const lines = text.split("\n").filter((line) => line.trim());
  return Object.fromEntries(
    lines.map((line) => {
      const at = line.includes("=") ? line.lastIndexOf("=") : line.length;
      return [line.slice(0, at).trim(), numberOrText(line.slice(at + 1).trim())];
    }),
  );
}

const itemsOf = (text) =>
  text
    .split(/[,\n]/)
    .map((item) => item.trim())
    .filter(Boolean);

// 0,5 and 1,200 are no ranges. They stay text, for the server to judge.
const isRange = (text) => text.includes(",") && !/^[^.,]*\d,\d/.test(text);

// How each kind of value is written in a box, and read back from one. The server judges whatever is typed.
const SPELLINGS = {
  number: { write: String, read: numberOrText },
  text: { write: String, read: (text) => text },
  list: { write: (items) => [items].flat().join(", "), read: itemsOf },
  table: {
    write: (table) => Object.entries(table).reduce((text, [name, value]) => `${text}${name} = ${value}\n`, ""),
    read: tableOf,
  },
  // A number, a word, or a range written as two numbers.
  mixed: {
    write: (value) => [value].flat().join(", "),
    read: (text) => (isRange(text) ? itemsOf(text).map(numberOrText) : numberOrText(text.trim())),
  },
};

// Numbers are typed as text, since a browser's own number field drops what it does not expect: -0,5 becomes -05.
function box(field, set) {
  const { write, read } = SPELLINGS[field.widget];
  const control =
    field.widget === "table"
      ? element("textarea", { rows: 2, spellcheck: false })
      : element("input", { type: "text", spellcheck: false });
  const hint = field.widget === "table" ? "name = number, one to a line" : "";
  control.placeholder = field.usual || hint || (field.default === null ? "" : write(field.default));
  control.addEventListener("input", () => set(control.value.trim() === "" ? undefined : read(control.value)));
  const show = (value) => Object.assign(control, { value: value === undefined ? "" : write(value) });
  return { control, show };
}

function choice(field, set) {
  const options = field.default === null ? [{ label: field.usual ?? "" }, ...field.options] : [...field.options];
  const control = element("select", {}, ...options.map(({ value, label }) => new Option(label, value ?? "")));
  control.addEventListener("change", () => set(options[control.selectedIndex].value));
  const place = (wanted) => options.findIndex(({ value }) => value === (wanted ?? field.default ?? undefined));
  function show(value) {
    if (value !== undefined && place(value) < 0) {
      options.push({ value }); // A loaded scenario may hold one that the list lacks.
      control.append(new Option(value));
    }
    control.selectedIndex = place(value);
  }
  return { control, show };
}

function tick(field, set) {
  const control = element("input", { type: "checkbox" });
  control.addEventListener("change", () => set(control.checked));
  return { control, show: (value) => Object.assign(control, { checked: value ?? field.default }) };
}

const WIDGETS = { choice, boolean: tick, file: oneFile, several: severalSources, dropped: droppedSites };

// Open every fold that a node lies in.
export function unfold(node) {
  for (let fold = node.closest("details"); fold; fold = fold.parentElement.closest("details")) fold.open = true;
}

// A field that edits its own key of `values`, and then gives `edited` its description.
export function newField(field, prefix, values, edited) {
  const id = `${prefix}-${field.name}`;
  const fault = element("p", { id: `${id}-fault`, class: "fault", "aria-live": "polite" });
  function set(value) {
    if (value === undefined) delete values[field.name];
    else values[field.name] = value;
    edited(field);
  }
  function complain(message) {
    if (fault.textContent !== message) fault.textContent = message;
    control.setAttribute("aria-invalid", Boolean(message));
    if (message) unfold(node);
  }
  const { control, show, extra } = (WIDGETS[field.widget] ?? box)(field, set, complain);
  control.id = id;
  const examples = element("datalist", { id: `${id}-examples` });
  function suggest(names) {
    if (String(names) === String(Array.from(examples.options, ({ value }) => value))) return;
    examples.replaceChildren(...names.map((name) => new Option(name)));
    control.setAttribute("list", examples.id);
  }
  suggest(field.examples ?? []);
  control.setAttribute("aria-describedby", `${id}-unit ${id}-fault ${id}-help`);
  control.setAttribute("aria-required", field.required);
  const node = element(
    "div",
    { class: "field" },
    element("label", { for: id }, field.title),
    element("span", { id: `${id}-unit`, class: "unit" }, field.unit),
    control,
    examples,
    extra ?? "",
    fault,
    element("p", { id: `${id}-help`, class: "help" }, field.help),
  );
  // A field that is not set shows what its default has `settled` as, if that is known.
  const refresh = (settled) => show(values[field.name] ?? settled);
  refresh();
  return { name: field.name, title: field.title, group: field.group, node, control, complain, refresh, suggest };
}
