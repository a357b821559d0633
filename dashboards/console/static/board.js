// A dashboard: its filters, and panels that refresh in place.

import { RANGE_KEYS, change, only, panelLink, parameters } from "./address.js";
import { get, latestOnly } from "./api.js";
import { emptyState, errorState, fill, h, icon } from "./dom.js";
import { clockOf, dateTime, dayOf, duration, isoTime, onlyDay, zoneName } from "./format.js";
import { panelCard } from "./panels.js";
import { chosenValues, variablePicker } from "./picker.js";
import { rangePicker, zoomTo } from "./range.js";

const REFRESH_SECONDS = 10;
const REQUESTS_AT_ONCE = 3;
/** A slow dashboard rests this many times as long as it took, which leaves the store to the loader. */
const REST_FACTOR = 4;
const LIVE_SECONDS = 5 * 60;

function refreshSeconds() {
  const given = Number(parameters().get("refresh") || NaN);
  return given >= 0 ? Math.min(given, 86400) : REFRESH_SECONDS;
}

/** "Latest" follows the data, so this is what tells a running pipeline from one that has stopped. */
function freshness({ now, data_end }) {
  if (data_end == null) return h("span", { class: "tone" }, "No data yet");
  const age = now - data_end;
  const title = `The newest data ends at ${dateTime(data_end)} ${zoneName(data_end)}`;
  if (Math.abs(age) <= LIVE_SECONDS) return h("span", { class: "tone good", title }, "Live");
  if (age < 0 || age > 86400) return h("span", { class: "tone", title }, `Data ends ${dayOf(data_end)}`);
  return h("span", { class: "tone warning", title }, `No new data for ${duration(age)}`);
}

function noDataYet() {
  const command = (text) => h("code", {}, text);
  return emptyState(
    "The store holds no data yet",
    ["Send events with ", command("cellwatch probe"), ", or stop the console and load a capture with "],
    [command("cellwatch run"), ". ", command("cellwatch demo"), " shows a simulated network."],
  );
}

export function boardPage(board, onStatus) {
  let status = null;
  let loadedAt = null;
  let timer;
  const page = { range: () => status, day: () => onlyDay(status), link: panelLink, zoom: zoomTo };
  const cards = board.panels.map((panel) => ({ panel, ...panelCard(panel, page) }));
  const pickers = board.variables.map((variable) => variablePicker(board, variable));
  const range = rangePicker();
  const state = h("span", { class: "freshness" });
  const pause = h("button", {
    type: "button",
    class: "quiet",
    onclick: () => change({ refresh: refreshSeconds() ? "0" : "" }),
  });
  const notice = h("div", { class: "notice" });
  const grid = h(
    "div",
    { class: "grid" },
    cards.map((card) => card.element),
  );
  const nextSignal = latestOnly();

  async function loadPanels(signal) {
    const filters = board.variables.flatMap((variable) =>
      chosenValues(variable).map((value) => [variable.name, value]),
    );
    const query = [["from", isoTime(status.start)], ["to", isoTime(status.end)], ...filters];
    const waiting = [...cards];
    async function work() {
      for (let card; !signal.aborted && (card = waiting.shift());) {
        try {
          const { rows } = await get(`panel/${board.name}/${card.panel.name}`, query, signal);
          if (!signal.aborted) card.show(rows);
        } catch (error) {
          if (!signal.aborted) card.fail(error);
        }
      }
    }
    await Promise.all(Array.from({ length: REQUESTS_AT_ONCE }, work));
  }

  function showFailure(error) {
    const since =
      loadedAt && ` The figures below are from ${clockOf(loadedAt, "seconds")} ${zoneName(loadedAt)}.`;
    fill(notice, errorState({ message: error.message + (since || "") }));
    fill(state, h("span", { class: "tone bad" }, "Not updating"));
    grid.hidden = !loadedAt;
    cards.forEach((card) => card.outdate());
  }

  async function load() {
    clearTimeout(timer);
    const signal = nextSignal();
    const began = performance.now();
    try {
      status = await get("status", only(RANGE_KEYS), signal);
      onStatus(status);
      range.update(status);
      fill(state, refreshSeconds() ? freshness(status) : h("span", { class: "tone warning" }, "Paused"));
      fill(notice, status.data_end == null && noDataYet());
      grid.hidden = false;
      await loadPanels(signal);
      if (!signal.aborted) loadedAt = Date.now() / 1000;
    } catch (error) {
      if (!signal.aborted) showFailure(error);
    }
    if (signal.aborted || !refreshSeconds()) return;
    timer = setTimeout(refresh, Math.max(1000 * refreshSeconds(), REST_FACTOR * (performance.now() - began)));
  }

  function refresh() {
    if (!document.hidden && refreshSeconds()) load();
  }

  function update() {
    const label = refreshSeconds() ? "Pause refreshing" : "Resume refreshing";
    fill(pause, icon(refreshSeconds() ? "pause" : "play"));
    pause.title = pause.ariaLabel = label;
    pickers.forEach((picker) => picker.update());
    const single = board.variables.filter((variable) => !variable.is_filter);
    const chosen = single
      .map((each) => [each.title, each.choices[chosenValues(each)[0]]])
      .filter(([, title]) => title);
    for (const card of cards) {
      card.outdate();
      card.retitle(chosen);
    }
    loadedAt = null;
    load();
  }

  function leave() {
    clearTimeout(timer);
    nextSignal();
    document.removeEventListener("visibilitychange", refresh);
  }

  document.addEventListener("visibilitychange", refresh);
  const filters = h(
    "div",
    { class: "toolbar" },
    pickers.map((picker) => picker.element),
    range.element,
  );
  return {
    title: board.title,
    help: board.help,
    aside: [state, pause],
    content: [filters, notice, grid],
    update,
    leave,
  };
}
