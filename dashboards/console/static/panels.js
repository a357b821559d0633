// A panel's card, and the view for each kind of panel.

import { downloadCsv } from "./csv.js";
import { emptyState, errorState, fill, h, icon, iconButton, refill } from "./dom.js";
import { figure, isNumeric, unitSign, withUnit, zoneName } from "./format.js";
import { histogramView } from "./histogram.js";
import { mapView } from "./map.js";
import { seriesView, stackedView } from "./plots.js";
import { linked, nameAndCode, shownColumns, tableView } from "./table.js";
import { WHY_UNCERTAIN, uncertainMark, unknownShare, unknownText } from "./uncertainty.js";

function statView({ columns }, page) {
  const element = h("div", { class: "stat" });
  const [main, ...others] = shownColumns(columns);

  function draw([row]) {
    const value = row[main.index];
    const sign = main.unit === "time" ? zoneName(value) : unitSign(main.unit);
    const share = unknownShare(main, columns, row);
    const content =
      value == null ? "No ratio" : [figure(value, main.unit), sign && h("small", {}, `\u00a0${sign}`)];
    const tone = Object.hasOwn(main.tones, value) && main.tones[value];
    const beside = ({ index, title, unit }) =>
      h(
        "span",
        {},
        `${title} `,
        h("b", {}, withUnit(row[index], unit)),
        unit === "time" && ` ${zoneName(row[index])}`,
      );
    refill(
      element,
      h(
        "p",
        { class: ["figure", tone, value == null && "absent", !isNumeric(main.unit) && "wordy"] },
        linked(content, main, columns, row, page),
      ),
      h("p", { class: "beside" }, others.map(beside)),
      share != null &&
        h(
          "p",
          { class: "uncertain", title: `Uncertain: ${WHY_UNCERTAIN}` },
          uncertainMark(share),
          `Uncertain: ${unknownText(share)}`,
        ),
    );
  }

  return { element, draw };
}

function barsView({ columns }, page) {
  const [label, value, ...others] = shownColumns(columns);
  const element = h("div", { class: ["bars", value.counts_failures && "failures"] });

  function draw(rows) {
    const most = Math.max(...rows.map((row) => row[value.index] ?? 0)) || 1;
    const beside = (row, { index, title, unit }) => ` ${title} ${withUnit(row[index], unit)}`;
    const bar = (row) =>
      h(
        "div",
        { style: { "--share": (row[value.index] ?? 0) / most } },
        h(
          "span",
          { class: "label" },
          linked(nameAndCode(figure(row[label.index], label.unit)), label, columns, row, page),
        ),
        h(
          "span",
          { class: "faint" },
          others.map((column) => beside(row, column)),
        ),
        h("b", {}, withUnit(row[value.index], value.unit)),
      );
    refill(element, rows.map(bar));
  }

  return { element, draw };
}

/** A new kind of panel is one entry here. Until it has one, it shows as a table. */
const VIEWS = { stat: statView, series: seriesView, stacked: stackedView, bars: barsView, table: tableView };
Object.assign(VIEWS, { histogram: histogramView, map: mapView });

function hasData({ kind, columns }, rows) {
  const measures = shownColumns(columns).filter(({ unit }) => isNumeric(unit));
  if (kind === "stacked") return rows.some((row) => measures.some(({ index }) => row[index] > 0));
  if (kind === "series") return rows.some((row) => measures.some(({ index }) => row[index] != null));
  if (kind !== "stat" || !rows.length) return rows.length > 0;
  const [main] = shownColumns(columns);
  return rows[0][main.index] != null || unknownShare(main, columns, rows[0]) != null;
}

function helpTip(text) {
  const button = h("button", { type: "button", class: "quiet", "aria-label": `Help: ${text}` }, icon("help"));
  return h("span", { class: "help" }, button, h("span", { class: "tip", "aria-hidden": "true" }, text));
}

/**
 * `page` is what the panel may ask of its surroundings: `range()`, and if they exist `link(link, record)`,
 * `zoom(start, end)`, `day()` and `allRows`.
 */
export function panelCard(panel, page) {
  const view = (VIEWS[panel.kind] ?? tableView)(panel, page);
  const body = h("div", { class: "body" });
  const heading = h("h2", {}, panel.title);
  let rows = [];
  let drawn = "";

  const save = () => downloadCsv(panel.name, panel.columns, view.ordered?.() ?? rows);
  const download = panel.kind !== "stat" && iconButton("download", `Download ${panel.title} as CSV`, save);
  const element = h(
    "section",
    {
      class: ["card", "panel", `kind-${panel.kind}`, panel.width <= 8 && "small"],
      style: { "--width": panel.width, "--height": panel.height },
      "data-panel": panel.name,
      "aria-busy": "true",
    },
    h(
      "header",
      {},
      heading,
      panel.note && h("span", { class: "note" }, panel.note),
      h("span", { class: "tools" }, download, panel.help && helpTip(panel.help)),
    ),
    body,
  );

  function settle(content) {
    element.setAttribute("aria-busy", "false");
    if (download) download.disabled = content !== view.element;
    if (body.firstChild !== content) fill(body, content);
  }

  function show(given) {
    const state = JSON.stringify([given, page.day?.()]);
    const selection = getSelection();
    const isBeingCopied = !selection.isCollapsed && body.contains(selection.anchorNode);
    if (element.getAttribute("aria-busy") === "false" && (state === drawn || isBeingCopied)) return;
    [rows, drawn] = [given, state];
    if (!hasData(panel, rows)) return settle(emptyState(panel.empty));
    settle(view.element);
    view.draw(rows);
  }

  function fail(error) {
    drawn = "";
    settle(errorState(error));
  }

  /** What it shows no longer answers the filters, so it is dimmed until the next `show`. */
  const outdate = () => element.setAttribute("aria-busy", "true");

  /** "Chosen KPI over time" becomes "Call drop over time". `chosen` has pairs such as ["KPI", "Call drop"]. */
  function retitle(chosen) {
    const named = (title, [variable, value]) =>
      title.replace(new RegExp(`(the )?chosen ${variable}\\b`, "i"), () => value);
    fill(heading, chosen.reduce(named, panel.title));
  }

  return { element, show, fail, outdate, retitle };
}
