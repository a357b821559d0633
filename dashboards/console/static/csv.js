// Saves rows as a CSV file.

import { h } from "./dom.js";
import { isoTime, unitSign } from "./format.js";

function csvField(value) {
  if (value == null) return "";
  if (typeof value !== "string" || /^-?\d+$/.test(value)) return String(value);
  // A spreadsheet runs text that starts like a formula, even in quotes.
  const inert = /^(\s*[=+\-@＝＋－＠]|[\t\r\n])/.test(value) ? `'${value}` : value;
  return `"${inert.replaceAll('"', '""')}"`;
}

/** Numbers are not rounded, and times are UTC. */
export function downloadCsv(name, columns, rows) {
  const header = columns.map(({ title, unit }) => (unitSign(unit) ? `${title} (${unit})` : title));
  const plain = (value, index) => (columns[index].unit === "time" && value != null ? isoTime(value) : value);
  const lines = [header, ...rows.map((row) => row.map(plain))].map(
    (row) => `${row.map(csvField).join(",")}\r\n`,
  );
  // Without the byte-order mark, Excel does not take the file for UTF-8.
  const href = URL.createObjectURL(new Blob(["\ufeff", ...lines], { type: "text/csv" }));
  h("a", { href, download: `cellwatch-${name}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
