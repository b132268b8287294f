// What the user has put over the maps: layers of their own, the boundaries to report by, and the policies' sites.

import { ask, latest, tell } from "./api.js";
import { loadShapes } from "./data.js";
import { byId } from "./dom.js";
import { fileChooser, fileEntry } from "./uploads.js";

const LAYER_COLOURS = ["#3b3b3b", "#8c510a", "#00695c", "#6a1b9a", "#b71c1c"];
const SITE_COLOURS = ["#c43e00", "#7b1fa2", "#00600f", "#000000"];
const fetchedLayers = new Map();

const unpacked = async (layer) => ({ ...layer, lines: await loadShapes(layer.lines) });

function fetchLayer(name, market) {
  const key = JSON.stringify([name, market]);
  if (!fetchedLayers.has(key))
    fetchedLayers.set(
      key,
      ask("layer", { name, market }).then((layer) => (layer.absence ? layer : unpacked(layer))),
    );
  return fetchedLayers.get(key);
}

const namesIn = (value) => (Array.isArray(value) ? value.map(String) : []);

// The draft's layers and boundaries that have something to draw in some markets.
export async function layersOf(draft, markets) {
  const names = [...new Set([...namesIn(draft.layers), ...namesIn(draft.report_by)])];
  const layers = await Promise.all(names.map((name) => fetchLayer(name, markets)));
  return layers
    .map((layer, place) => ({ ...layer, colour: LAYER_COLOURS[place % LAYER_COLOURS.length] }))
    .filter(({ lines }) => lines);
}

// A layer for each policy of sites. Each option has its own colour.
function sitesOf(draft, verdict) {
  const sited = draft.policy.flatMap(({ option = "" }, number) => {
    const sites = verdict.policies[number]?.sites;
    return sites ? [{ ...sites, name: option ? `Sites: ${option}` : "Sites" }] : [];
  });
  const names = [...new Set(sited.map(({ name }) => name))];
  return Promise.all(
    sited.map((layer) => unpacked({ ...layer, colour: SITE_COLOURS[names.indexOf(layer.name) % SITE_COLOURS.length] })),
  );
}

// Wire the picker's controls for layers, and return a function that brings its map up to date with a verdict.
export function watchLayers(maps, editor, markets) {
  const replacing = (stored) => (name) => {
    editor.setLayers(
      namesIn(editor.draft.layers)
        .map((one) => (one === stored ? name : one))
        .filter(Boolean),
    );
    if (!name) byId("add-layer").focus();
  };
  const chooser = fileChooser(
    editor.setup.layerEndings,
    (name) => editor.setLayers([...new Set([...namesIn(editor.draft.layers), name])]),
    tell,
  );
  byId("add-layer").after(Object.assign(chooser, { hidden: true, id: "layer-file" }));
  byId("add-layer").addEventListener("click", () => chooser.click());
  let listed = "";

  async function load(verdict) {
    const own = namesIn(editor.draft.layers);
    const found = await Promise.all(own.map((name) => fetchLayer(name, markets)));
    const layers = [...(await sitesOf(editor.draft, verdict)), ...(await layersOf(editor.draft, markets))];
    return { own, layers, absences: found.map(({ absence }) => absence ?? "") };
  }

  return latest(load, ({ own, layers, absences }) => {
    if (!maps.root.isConnected) return;
    maps.store.update({ layers });
    byId("layer-faults").textContent = absences.join(" ").trim();
    if (listed !== String(own))
      byId("own-layers").replaceChildren(...own.map((name) => fileEntry(name, null, replacing(name))));
    listed = String(own);
  });
}
