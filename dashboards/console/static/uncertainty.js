// Marks a ratio that leaves out many attempts because their outcome is unknown.

import { h } from "./dom.js";
import { withUnit } from "./format.js";

export const WHY_UNCERTAIN =
  "over 5\u00a0% of the attempts have no known outcome, because the answer was ciphered or not captured.";

/** The percentage of unknown attempts behind the column's value in this row, or null if it is certain. */
export function unknownShare(column, columns, row) {
  return row[columns.findIndex(({ role, of }) => role === "uncertainty" && of === column.name)] ?? null;
}

export function unknownText(share) {
  return share === 100 ? "all outcomes unknown" : `${withUnit(share, "%")} of outcomes unknown`;
}

export function uncertainMark(share) {
  const label = share == null ? "Uncertain" : `Uncertain: ${unknownText(share)}`;
  return h("span", { class: "uncertain-mark", role: "img", title: label, "aria-label": label }, "?");
}
