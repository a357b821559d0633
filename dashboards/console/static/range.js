// Chooses the time range.

import { change, parameters } from "./address.js";
import { fill, h, icon, iconButton } from "./dom.js";
import { dropdown } from "./dropdown.js";
import { dateTime, isoTime, parseTime, period, zoneName } from "./format.js";

const PRESETS = {
  "15m": "Latest 15 minutes",
  "1h": "Latest hour",
  "3h": "Latest 3 hours",
  "12h": "Latest 12 hours",
  "1d": "Latest day",
  "7d": "Latest 7 days",
  "30d": "Latest 30 days",
  all: "All data",
};

export function zoomTo(start, end) {
  const [from, to] = [Math.floor(Math.max(start, 0) / 60) * 60, Math.ceil(end / 60) * 60].map(isoTime);
  change({ range: "", from, to });
}

export function rangePicker() {
  let status = null;
  const menu = dropdown(() => h("div", { class: "range-sheet" }, presets(), customRange()));

  function presets() {
    const preset = ([range, title]) => {
      function onclick() {
        change({ range, from: "", to: "" });
        menu.close();
      }
      return h("button", { type: "button", onclick, "aria-current": String(range === status?.range) }, title);
    };
    return h("div", { class: "presets" }, Object.entries(PRESETS).map(preset));
  }

  function customRange() {
    const field = (time) =>
      h("input", { value: time != null && dateTime(time, "minutes"), placeholder: "YYYY-MM-DD HH:MM" });
    const [from, to] = [field(status?.start), field(status?.end)];
    const problem = h("p", { class: "problem", role: "alert" });
    const zone = zoneName(status?.end ?? Date.now() / 1000);

    function onsubmit(event) {
      event.preventDefault();
      const [start, end] = [parseTime(from.value), parseTime(to.value)];
      if (Number.isNaN(start + end)) return fill(problem, "Write a time as YYYY-MM-DD HH:MM.");
      if (end <= start) return fill(problem, "The range must end after it starts.");
      zoomTo(start, end);
      menu.close();
    }

    const held = status?.data_end != null && `The store holds ${period(status.data_start, status.data_end)}.`;
    return h(
      "form",
      { onsubmit },
      h("label", {}, `From (${zone})`, from),
      h("label", {}, `To (${zone})`, to),
      problem,
      h("button", { class: "primary" }, "Apply"),
      h("p", { class: "advice" }, "“Latest” counts back from the newest data. ", held),
    );
  }

  /** Moves each end by a share of the range's length. */
  function mover(name, label, first, last) {
    return iconButton(name, label, () => {
      if (!status) return;
      const length = status.end - status.start;
      const by = (share) => Math.sign(share) * Math.ceil((Math.abs(share) * length) / 60) * 60;
      zoomTo(status.start + by(first), status.end + by(last));
    });
  }

  function update(given = status) {
    status = given;
    const name = status?.range && (PRESETS[status.range] ?? `Latest ${status.range}`);
    const text = status ? period(status.start, status.end) : parameters().get("range") || "Time range";
    fill(
      menu.face,
      icon("clock"),
      name && h("span", { class: "name wide-only" }, name),
      " ",
      h("span", { class: "value" }, text),
    );
  }

  const element = h(
    "div",
    { class: "picker range" },
    menu.element,
    mover("left", "Earlier", -0.5, -0.5),
    mover("right", "Later", 0.5, 0.5),
    mover("wider", "Zoom out", -0.5, 0.5),
  );
  update();
  return { element, update };
}
