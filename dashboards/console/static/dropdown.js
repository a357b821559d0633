// A button that opens a sheet below it, until Escape, a click elsewhere or the focus leaves.

import { fill, h, icon } from "./dom.js";

const EDGE = 8;

export function dropdown(content) {
  const face = h("span", { class: "face" });
  const toggle = () => (sheet.hidden ? open() : close());
  const properties = { type: "button", "aria-haspopup": "dialog", "aria-expanded": "false", onclick: toggle };
  const button = h("button", properties, face, icon("down"));
  const sheet = h("div", { class: "sheet", role: "dialog", hidden: true });
  const element = h("div", { class: "dropdown" }, button, sheet);

  function closeIfOutside(event) {
    if (!element.contains(event.target)) hide();
  }

  function open() {
    fill(sheet, content());
    sheet.hidden = false;
    sheet.setAttribute("aria-label", face.textContent);
    button.setAttribute("aria-expanded", "true");
    const room = document.documentElement.clientWidth - EDGE - element.getBoundingClientRect().left;
    sheet.style.left = `${Math.min(0, room - sheet.offsetWidth)}px`;
    (sheet.querySelector("[aria-current=true]") ?? sheet.querySelector("input, button"))?.focus();
    document.addEventListener("pointerdown", closeIfOutside);
    document.addEventListener("focusin", closeIfOutside);
  }

  function hide() {
    document.removeEventListener("pointerdown", closeIfOutside);
    document.removeEventListener("focusin", closeIfOutside);
    sheet.hidden = true;
    button.setAttribute("aria-expanded", "false");
  }

  function close() {
    hide();
    button.focus();
  }

  element.addEventListener("keydown", (event) => event.key === "Escape" && !sheet.hidden && close());
  return { element, face, close };
}
