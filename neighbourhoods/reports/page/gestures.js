// Moving about the maps by mouse, by touch and by keyboard.

import { NOWHERE } from "./store.js";

const SLOP = 5; // Pixels that a press may wander and still be a click.
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

function placeTip(tip, x, y) {
  const left = Math.min(x + 14, document.documentElement.clientWidth - tip.offsetWidth - 6);
  tip.style.translate = `${Math.max(0, left)}px ${y + 18}px`;
}

function watchPointers(maps, stage, pick) {
  const { update } = maps.store;
  const held = new Map();
  let travelled = 0;
  const under = (event) => maps.pointAt(stage, event.clientX, event.clientY);
  const gap = (a, b) => Math.hypot(a.clientX - b.clientX, a.clientY - b.clientY);

  function drag(event) {
    const last = held.get(event.pointerId);
    const other = [...held.values()].find(({ pointerId }) => pointerId !== event.pointerId);
    held.set(event.pointerId, event);
    travelled += gap(event, last);
    if (other) {
      maps.zoom(Math.max(1, gap(event, other)) / Math.max(1, gap(last, other)), under(other));
    } else if (travelled > SLOP) {
      const [from, to] = [under(last), under(event)];
      maps.move({ x: maps.view.x + from.x - to.x, y: maps.view.y + from.y - to.y });
    }
  }

  stage.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    travelled = held.size ? Infinity : 0;
    held.set(event.pointerId, event);
    stage.setPointerCapture(event.pointerId);
  });
  stage.addEventListener("pointermove", (event) => {
    if (held.has(event.pointerId)) drag(event);
    update({ hovered: held.size || event.pointerType === "touch" ? NOWHERE : maps.areaAt(under(event)) });
    placeTip(maps.root.querySelector(".tip"), event.clientX, event.clientY);
  });
  stage.addEventListener("pointerup", (event) => {
    if (held.delete(event.pointerId) && travelled <= SLOP) pick(maps.areaAt(under(event)), false, under(event));
  });
  stage.addEventListener("pointercancel", (event) => held.delete(event.pointerId));
  stage.addEventListener("pointerleave", () => update({ hovered: NOWHERE }));
  stage.addEventListener("dblclick", (event) => maps.zoom(event.shiftKey ? 0.5 : 2, under(event)));

  // The wheel scrolls the page, unless the reader has clicked on the map or holds Ctrl, as a trackpad's pinch does.
  const wheel = (event) => {
    if (!event.ctrlKey && !event.metaKey && document.activeElement !== stage) return;
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
    maps.zoom(2 ** -Math.max(-0.5, Math.min(0.5, pixels / 80)), under(event));
  };
  stage.addEventListener("wheel", wheel, { passive: false });
}

function watchKeys(maps, stage, pick) {
  const { update } = maps.store;
  const choose = () => {
    update({ hovered: NOWHERE });
    pick(maps.areaAt(maps.view), true, maps.view);
  };
  const actions = {
    "+": () => maps.zoom(2),
    "=": () => maps.zoom(2),
    "-": () => maps.zoom(0.5),
    0: () => maps.reset(),
    Enter: choose,
    " ": choose,
    Escape: () => update({ selected: NOWHERE, hovered: NOWHERE }),
  };
  stage.addEventListener("blur", () => update({ hovered: NOWHERE }));
  stage.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.key in ARROWS) {
      const { x, y, span } = maps.view;
      const [across, down] = ARROWS[event.key].map((way) => (way * span) / (event.shiftKey ? 60 : 12));
      maps.move({ x: x + across, y: y + down });
      update({ hovered: maps.areaAt(maps.view) });
      const box = stage.getBoundingClientRect();
      placeTip(maps.root.querySelector(".tip"), box.left + box.width / 2, box.top + box.height / 2);
    } else if (event.key in actions) {
      actions[event.key]();
    } else {
      return;
    }
    event.preventDefault();
  });
}

// `pick` is given the area that is clicked, tapped or entered, whether that was by a key, and the very point.
export function watchGestures(maps, pick) {
  for (const { stage } of maps.panels) {
    watchPointers(maps, stage, pick);
    watchKeys(maps, stage, pick);
  }
  maps.root.querySelector(".zoom-in").addEventListener("click", () => maps.zoom(2));
  maps.root.querySelector(".zoom-out").addEventListener("click", () => maps.zoom(0.5));
  maps.root.querySelector(".zoom-targeted")?.addEventListener("click", () => {
    const targeted = maps.areas.targeted.flatMap((is, area) => (is && maps.shown[area] ? [area] : []));
    maps.visit(targeted, 1.3);
  });
  maps.root.querySelector(".zoom-reset").addEventListener("click", () => maps.reset());
}
