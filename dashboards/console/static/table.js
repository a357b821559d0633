// A sortable table. A view is what every kind of panel gives: `{element, draw(rows)}`.

import { h, onWidthChange, refill } from "./dom.js";
import { NO_VALUE, clockOf, dayOf, decimals, figure, isNumeric, unitSign, zoneName } from "./format.js";
import { WHY_UNCERTAIN, uncertainMark, unknownShare } from "./uncertainty.js";

const PAGE_ROWS = 200;
const LONG_TEXT = 20;
const SHORT_CODE = 18;
/** What a table gives up, one after another, to fit its card. If it is still too wide, it scrolls. */
const ECONOMIES = ["no-long-codes", "wrapped-headings", "no-codes", "wrapped", "no-meters"];
const collator = new Intl.Collator("en", { numeric: true });

/** The columns to show, each with its place in a row. */
export function shownColumns(columns) {
  return columns
    .map((column, index) => ({ ...column, index }))
    .filter(({ role }) => role !== "key" && role !== "uncertainty");
}

/** `content` inside the column's link, if it has one and the page can follow it. */
export function linked(content, column, columns, row, page) {
  const record = () => Object.fromEntries(columns.map(({ name }, index) => [name, row[index]]));
  const target = column.link && page.link?.(column.link, record());
  return target ? h("a", { ...target, title: column.link.title }, content) : content;
}

/** In `Name (code)` the code steps back, and a pseudonym or call id is set like a number. */
export function nameAndCode(text) {
  if (/^[0-9a-f]{16,20}$/.test(text)) return h("span", { class: "id" }, text);
  const [, name, code] = /^(.+) (\((?=[^\s()]*[-:])[^\s()]+\))$/.exec(text) ?? [];
  if (!code) return text;
  return h(
    "span",
    { title: text },
    name,
    h("span", { class: ["code", code.length > SHORT_CODE && "lengthy"] }, ` ${code}`),
  );
}

function cellContent(value, column) {
  if (value == null || value === "") return h("span", { class: "faint" }, NO_VALUE);
  if (column.unit === "time") {
    return [h("span", { class: "faint day" }, `${dayOf(value)} `), clockOf(value, column.precision)];
  }
  if (column.tones && Object.hasOwn(column.tones, value)) {
    return h("span", { class: ["tone", column.tones[value]] }, value);
  }
  if (column.unit === "text") return nameAndCode(String(value));
  if (column.most && value > 0) {
    return [
      figure(value, column.unit),
      h("span", { class: "meter", style: { "--share": value / column.most } }),
    ];
  }
  const sign = unitSign(column.unit);
  return [figure(value, column.unit), sign && h("span", { class: "unit" }, `\u00a0${sign}`)];
}

function sortedRows(rows, order) {
  if (!order) return rows;
  return rows.toSorted((first, second) => {
    const [a, b] = [first[order.index], second[order.index]];
    if (a == null || b == null) return (a == null) - (b == null);
    return order.sign * (typeof a === "number" && typeof b === "number" ? a - b : collator.compare(a, b));
  });
}

export function tableView({ title, columns }, page) {
  const element = h("div", { class: "scroller", tabindex: 0, role: "region", "aria-label": title });
  let rows = [];
  let order = null;
  let limit = page.allRows ? Infinity : PAGE_ROWS;

  // A third click restores the query's own order, which is often a ranking.
  function sortBy({ index, unit }) {
    const first = unit === "text" ? 1 : -1;
    if (order?.index !== index) order = { index, sign: first };
    else order = order.sign === first ? { index, sign: -first } : null;
    draw(rows);
  }

  function described(column) {
    const values = rows.map((row) => row[column.index]).filter((value) => value != null);
    if (column.unit !== "time") {
      const isLong =
        column.unit === "text" && values.some((value) => String(value).split(" (")[0].length > LONG_TEXT);
      const most = column.counts_failures && rows.length > 1 && Math.max(0, ...values);
      return {
        ...column,
        most,
        classes: [isNumeric(column.unit) && "number", isLong && "long", most && "metered"],
      };
    }
    const zones = new Set(values.map(zoneName));
    const isOnOneDay = new Set(values.map(dayOf)).size === 1 && page.day?.() === dayOf(values[0]);
    return {
      ...column,
      zone: zones.size > 1 ? "local time" : [...zones][0],
      precision: column.precision ?? (values.some((value) => value % 60) ? "seconds" : "minutes"),
      classes: ["time", isOnOneDay && "one-day"],
    };
  }

  function heading(column) {
    const sort = order?.index === column.index && (order.sign > 0 ? "ascending" : "descending");
    const label = [column.title, column.zone && h("span", { class: "unit" }, ` ${column.zone}`)];
    const button = h("button", { type: "button", onclick: () => sortBy(column) }, label);
    return h("th", { scope: "col", class: column.classes, "aria-sort": sort }, button);
  }

  function cell(row, column) {
    const value = row[column.index];
    const content = cellContent(value, column);
    const isAbsent = value == null || value === "";
    const share = unknownShare(column, columns, row);
    return h(
      "td",
      { class: column.classes },
      share != null && uncertainMark(share),
      isAbsent ? content : linked(content, column, columns, row, page),
    );
  }

  function showMore() {
    limit += 5 * PAGE_ROWS;
    draw(rows);
  }

  function fit() {
    element.classList.remove(...ECONOMIES);
    const overflows = () => element.scrollWidth > element.clientWidth;
    for (const economy of ECONOMIES) if (overflows()) element.classList.add(economy);
    if (element.scrollWidth > 1.2 * element.clientWidth) element.classList.remove("wrapped");
  }

  function draw(given) {
    rows = given;
    const shown = shownColumns(columns).map(described);
    const line = (row) =>
      h(
        "tr",
        {},
        shown.map((column) => cell(row, column)),
      );
    const body = h("tbody", {}, sortedRows(rows, order).slice(0, limit).map(line));
    const more = `Show more (${decimals(rows.length - limit, 0)} left)`;
    const isUncertain = (row) => shown.some((column) => unknownShare(column, columns, row) != null);
    const { scrollTop, scrollLeft } = element;
    refill(
      element,
      h("table", {}, h("thead", {}, h("tr", {}, shown.map(heading))), body),
      rows.length > limit && h("button", { type: "button", class: "more", onclick: showMore }, more),
      rows.some(isUncertain) && h("p", { class: "footnote" }, uncertainMark(), `Uncertain: ${WHY_UNCERTAIN}`),
    );
    fit();
    element.scrollTo(scrollLeft, scrollTop);
  }

  onWidthChange(element, fit);
  return { element, draw, ordered: () => sortedRows(rows, order) };
}
