// What the reader has chosen. Each part of a page watches the keys that it shows.

export const NOWHERE = -1;

export function newStore(initial) {
  const state = {
    row: 0, // The year's place among the years.
    column: null,
    market: NOWHERE,
    hovered: NOWHERE,
    selected: NOWHERE,
    found: [], // The areas of a district that was searched for.
    chosen: [], // The areas picked for a policy.
    layers: [], // The user's own roads, places, boundaries and sites.
    layout: "land",
    fade: true,
    ...initial,
  };
  const watchers = [];

  function watch(keys, react) {
    watchers.push({ keys, react });
    react();
  }

  function update(changes) {
    const changed = Object.keys(changes).filter((key) => state[key] !== changes[key]);
    Object.assign(state, changes);
    for (const { keys, react } of watchers) {
      if (keys.some((key) => changed.includes(key))) react();
    }
  }

  // The area whose values are on show.
  const focusedArea = () => (state.hovered === NOWHERE ? state.selected : state.hovered);

  return { state, watch, update, focusedArea };
}
