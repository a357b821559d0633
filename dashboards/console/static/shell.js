// What the console and the report share: the name, and the choice of theme and time zone.

import { h, icon, remembered } from "./dom.js";
import { zone } from "./format.js";

const theme = remembered("theme", "system");

export function applyTheme() {
  document.documentElement.dataset.theme = theme.get();
}

export function brand(href) {
  return h(href ? "a" : "span", { class: "brand", href }, icon("logo"), "cellwatch");
}

function switcher(label, setting, choices, changed) {
  const mark = () =>
    buttons.forEach((button) => (button.ariaPressed = String(button.value === setting.get())));
  const buttons = Object.entries(choices).map(([value, title]) => {
    function onclick() {
      setting.set(value);
      mark();
      changed();
    }
    return h("button", { type: "button", value, onclick }, title);
  });
  mark();
  return h("div", { class: "switcher", role: "group", "aria-label": label }, buttons);
}

export function preferences(redraw) {
  return h(
    "div",
    { class: "preferences" },
    switcher("Time zone", zone, { utc: "UTC", local: "Local time" }, redraw),
    switcher("Theme", theme, { system: "Auto", light: "Light", dark: "Dark" }, applyTheme),
  );
}
