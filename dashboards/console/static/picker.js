// Chooses a variable's values. The server searches, so 50,000 cells are no more work than 50.

import { change, parameters } from "./address.js";
import { get, latestOnly } from "./api.js";
import { errorState, fill, h, icon, iconButton } from "./dom.js";
import { dropdown } from "./dropdown.js";
import { decimals } from "./format.js";

const TYPING_PAUSE_MS = 120;

export function chosenValues({ name, choices, is_filter }) {
  const given = [...new Set(parameters().getAll(name))].filter(Boolean);
  if (is_filter) return given;
  return given.length ? given : Object.keys(choices).slice(0, 1);
}

export function variablePicker(board, variable) {
  const titles = new Map(Object.entries(variable.choices));
  const titleOf = (value) => titles.get(value) ?? value;
  const menu = dropdown(sheetContent);
  const clear = iconButton("close", `Clear the filter ${variable.title}`, () =>
    change({ [variable.name]: "" }),
  );
  const element = h("div", { class: "picker", "data-variable": variable.name }, menu.element, clear);

  async function lookUp(query, signal) {
    const found = await get(`options/${board.name}/${variable.name}`, query, signal);
    for (const [value, title] of found.options) titles.set(value, title);
    return found;
  }

  function choose(value) {
    const chosen = chosenValues(variable);
    const toggled = chosen.includes(value) ? chosen.filter((each) => each !== value) : [...chosen, value];
    change({ [variable.name]: variable.is_filter ? toggled : value });
    if (!variable.is_filter) menu.close();
  }

  function sheetContent() {
    const id = `options-${variable.name}`;
    const list = h("div", {
      id,
      role: "listbox",
      tabindex: -1,
      "aria-multiselectable": String(variable.is_filter),
    });
    const footer = h("div", { class: "footer" });
    const roles = { role: "combobox", "aria-controls": id, "aria-expanded": "true" };
    const input = h("input", { ...roles, placeholder: "Search", "aria-label": `Search ${variable.title}` });
    const nextSignal = latestOnly();
    let values = [];
    let active = 0;
    let listed = null;
    let timer;

    function mark() {
      const chosen = chosenValues(variable);
      [...list.children].forEach((option, index) => {
        option.setAttribute("aria-selected", chosen.includes(values[index]));
        option.classList.toggle("active", index === active);
      });
      input.setAttribute("aria-activedescendant", `${id}-${active}`);
      list.children[active]?.scrollIntoView({ block: "nearest" });
    }

    function pick(index) {
      active = index;
      input.focus();
      choose(values[index]);
      mark();
    }

    async function search() {
      clearTimeout(timer);
      const text = input.value;
      const signal = nextSignal();
      try {
        const { options, total } = await lookUp({ search: text }, signal);
        const first = variable.is_filter && !text ? chosenValues(variable) : [];
        values = [...new Set([...first, ...options.map(([value]) => value)])];
        [listed, active] = [text, text ? 0 : Math.max(values.indexOf(chosenValues(variable)[0]), 0)];
        const option = (value, index) =>
          h(
            "div",
            { id: `${id}-${index}`, role: "option", onclick: () => pick(index) },
            icon("check"),
            titleOf(value),
          );
        fill(list, values.map(option));
        const more = total > options.length && `${options.length} of ${decimals(total, 0)}. Type to narrow.`;
        fill(footer, values.length ? more : "Nothing matches.");
        mark();
      } catch (error) {
        if (!signal.aborted) fill(footer, errorState(error));
      }
    }

    input.addEventListener("input", () => {
      clearTimeout(timer);
      timer = setTimeout(search, TYPING_PAUSE_MS);
    });
    input.addEventListener("keydown", async (event) => {
      const move = { ArrowDown: 1, ArrowUp: -1 }[event.key];
      if (!move && event.key !== "Enter") return;
      event.preventDefault();
      if (listed !== input.value) await search();
      if (listed !== input.value || !values.length) return;
      if (!move) return pick(active);
      active = (active + move + values.length) % values.length;
      mark();
    });
    search();
    return [input, list, footer];
  }

  function label() {
    const chosen = chosenValues(variable);
    const rest = chosen.length > 1 && h("span", { class: "badge" }, `+${chosen.length - 1}`);
    const value = h("span", { class: "value" }, chosen.length ? titleOf(chosen[0]) : "All");
    fill(menu.face, h("span", { class: "name" }, variable.title), " ", value, rest);
    clear.hidden = !(variable.is_filter && chosen.length);
    element.classList.toggle("set", !clear.hidden);
  }

  function update() {
    label();
    const unnamed = chosenValues(variable).filter((value) => !titles.has(value));
    // Without its title a value still shows, and the panels report a server that is gone.
    if (unnamed.length) lookUp(unnamed.map((value) => ["value", value])).then(label, () => {});
  }

  return { element, update };
}
