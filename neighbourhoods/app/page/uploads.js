// The fields that take files: one upload, or a list of uploads and other choices.

import { ask, Refusal } from "./api.js";
import { element, linkButton } from "./dom.js";

// An upload's name as the user knows it.
const knownAs = (stored) => stored.replace(/^[0-9a-f]{8}-/, "");

// A control that sends the chosen file to the app, and gives `kept` the name that it is stored under.
export function fileChooser(endings, kept, complain) {
  const control = element("input", { type: "file", accept: endings.join(",") });
  control.addEventListener("change", async () => {
    const [file] = control.files;
    try {
      if (file) kept((await ask("upload", { name: file.name }, file)).name);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      complain(error.message);
    } finally {
      control.value = "";
    }
  });
  return control;
}

// A file's name and a button to remove it. A menu of its sheets or layers follows, if it proves to have several.
export function fileEntry(stored, label, replace) {
  const [file, part = ""] = stored.split(/#(.*)/);
  const remove = linkButton("Remove the file", () => replace(undefined));
  if (label) remove.textContent = `Remove ${label}`;
  const entry = element("p", { class: "file" }, element("span", {}, label ?? knownAs(file)), " ", remove);
  if (!/^[0-9a-f]{8}-.*\.(xlsx|gpkg)$/.test(file)) return entry;
  ask("parts", { name: file }).then(
    (parts) => {
      if (parts.length < 2) return;
      const options = [new Option("Choose a sheet or layer", ""), ...parts.map((name) => new Option(name, name))];
      const menu = element("select", { "aria-label": `Sheet or layer of ${knownAs(file)}` }, ...options);
      menu.value = parts.find((name) => name.toLowerCase() === part.toLowerCase()) ?? "";
      menu.addEventListener("change", () => replace(menu.value ? `${file}#${menu.value}` : file));
      entry.append(menu);
    },
    () => {}, // The draft's own check says what is wrong with the file.
  );
  return entry;
}

export function oneFile(field, set, complain) {
  const extra = element("div");
  const show = (value) => extra.replaceChildren(value === undefined ? "" : fileEntry(String(value), null, replace));
  function replace(value) {
    if (value === undefined) {
      show(value);
      control.focus();
    }
    set(value);
  }
  const control = fileChooser(
    field.endings,
    (name) => {
      show(name);
      set(name);
    },
    complain,
  );
  return { control, show, extra };
}

// A list of uploads and of the field's `options`. If the field takes a `rate`, its value may be that instead.
export function severalSources(field, set, complain) {
  let names = [];
  const list = element("div");
  const labelOf = (name) => field.options?.find(({ value }) => value === name)?.label;
  const control = field.rate
    ? element("input", { type: "text", placeholder: "A yearly rate" })
    : element(
        "select",
        {},
        new Option("Add a column…", ""),
        ...field.options.map(({ value, label }) => new Option(label, value)),
      );

  function change(changed) {
    names = [...new Set(changed.filter(Boolean))];
    set(names.length ? names : undefined);
  }

  function show(value) {
    names = Array.isArray(value) ? value.map(String) : [];
    Object.assign(control, {
      value: field.rate && !Array.isArray(value) ? (value ?? "") : "",
      disabled: field.rate && names.length > 0,
    });
    const replacing = (place) => (name) => {
      change(names.with(place, name));
      if (name) return;
      show(names);
      control.focus();
    };
    list.replaceChildren(...names.map((name, place) => fileEntry(name, labelOf(name), replacing(place))));
  }

  function add(name) {
    change([...names, name]);
    show(names);
  }

  if (field.rate) control.addEventListener("input", () => set(control.value.trim() || undefined));
  else control.addEventListener("change", () => add(control.value));
  const chooser = fileChooser(field.endings, add, complain);
  chooser.setAttribute("aria-label", `${field.title}, from a file`);
  return { control, show, extra: element("div", {}, chooser, list) };
}
