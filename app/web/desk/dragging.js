// Drags a ride from its row of the timeline to another vehicle's. A finger scrolls instead, and uses the ride's panel.

import {$} from "../dom.js";

const THRESHOLD = 6, EDGE = 50, STEP = 12;  // pixels
let drag = null;

export const isDragging = () => !!drag;

/** `drop` is given the ride's id and the vehicle's. */
export function allowDragging(drop) {
  const box = $("#rows");
  let dropped = false;

  function aim(row) {
    drag.target?.classList.remove("target");
    drag.target = row === drag.bar.closest(".vehicle") ? null : row;
    drag.target?.classList.add("target");
  }

  function end() {
    if (!drag) return;
    aim(null);
    drag.bar.classList.remove("dragged");
    drag.bar.style.translate = "";
    drag = null;
  }

  box.addEventListener("pointerdown", ({target, clientY, button, pointerType}) => {
    const bar = target.closest(".movable");
    dropped = false;
    if (bar && button === 0 && pointerType !== "touch") drag = {bar, from: clientY + box.scrollTop};
  });
  addEventListener("pointermove", ({clientX, clientY}) => {
    const {top, bottom} = box.getBoundingClientRect();
    if (!drag || !(dropped ||= Math.abs(clientY + box.scrollTop - drag.from) > THRESHOLD)) return;
    box.scrollTop += clientY < top + EDGE ? -STEP : clientY > bottom - EDGE ? STEP : 0;
    drag.bar.classList.add("dragged");
    drag.bar.style.translate = `0 ${clientY + box.scrollTop - drag.from}px`;
    aim(document.elementsFromPoint(clientX, clientY).find(node => node.matches("[data-row]")));
  });
  addEventListener("pointerup", () => {
    const {bar, target} = drag ?? {};
    end();
    if (target) drop(bar.dataset.request, target.dataset.row);
  });
  addEventListener("pointercancel", end);
  addEventListener("keydown", ({key}) => key === "Escape" && end());
  box.addEventListener("click", event => dropped && event.detail && event.stopPropagation(), {capture: true});
}
