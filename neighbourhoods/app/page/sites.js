// Sites that are dropped on the map, as a field of their policy with a row for each.

import { element, linkButton } from "./dom.js";

const COLUMNS = { site: "Name", homes: "Homes", start: "First year", end: "Last year" };

export const DROPPED = {
  name: "placed",
  title: "Dropped sites",
  widget: "dropped",
  unit: "",
  help: "Or press Drop a site above the map, and click where it is. With no last year, a site's size sets its pace.",
  required: false,
};

// The `rows` with a further site at a point of the geography.
export function withSite(rows, { x, y }) {
  let number = rows.length + 1;
  while (rows.some(({ site }) => site === `Site ${number}`)) number++;
  return [...rows, { site: `Site ${number}`, x: Math.round(x), y: Math.round(y), start: rows.at(-1)?.start ?? 1 }];
}

export function droppedSites(_field, set) {
  const control = element("fieldset", { class: "sites", tabindex: -1, "aria-label": DROPPED.title });

  function show(rows) {
    const entries = (Array.isArray(rows) ? rows : []).map((row, place) => {
      const boxes = Object.entries(COLUMNS).map(([key, title]) => {
        const box = element("input", {
          type: "text",
          name: key,
          value: row[key] ?? "",
          "aria-label": `${title} of site ${place + 1}`,
        });
        box.addEventListener("input", () => {
          row[key] = box.value;
          set(rows);
        });
        return element("div", {}, element("small", { "aria-hidden": true }, title), box);
      });
      const remove = linkButton(`Remove site ${place + 1}`, () => {
        const rest = rows.filter((one) => one !== row);
        show(rest);
        set(rest.length ? rest : undefined);
        control.focus();
      });
      return element("div", {}, ...boxes, remove);
    });
    control.replaceChildren(...entries);
  }

  return { control, show };
}
