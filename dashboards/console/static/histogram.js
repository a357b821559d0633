// A distribution of signal levels, coloured like the map.

import { fill, h } from "./dom.js";
import { counted, decimals, withUnit } from "./format.js";
import { valueAxis } from "./scales.js";

export function histogramView({ title, columns }) {
  const [level, , band] = columns;
  const element = h("div", { class: "histogram" });

  function draw(rows) {
    const counts = rows.map(([, count]) => count);
    const total = counts.reduce((sum, count) => sum + count);
    let running = 0;
    const below = counts.map((count) => (running += count) / total);
    const quantile = (share) => withUnit(rows[below.findIndex((part) => part >= share)][0], level.unit);
    const axis = valueAxis(counts, "count", 3);
    const span = rows.at(-1)[0] - rows[0][0];
    const tickStep = [1, 2, 5, 10, 20].find((step) => span / step <= 10) ?? 50;
    const bar = ([edge, count, name], index) =>
      h(
        "div",
        {
          class: "bin",
          title: `${withUnit(edge, level.unit)}: ${counted(count, "sample")}, ${withUnit(100 * below[index], "%")} up to here`,
          style: { "--share": count / axis.high, "--band": band.colours[name] },
        },
        (edge % tickStep === 0 || rows.length === 1) && h("span", {}, decimals(edge, 0, 1)),
      );
    const rule = ({ value, label }) => h("p", { style: { "--share": value / axis.high } }, h("span", {}, label));
    const summary = { "5th percentile": 0.05, Median: 0.5, "95th percentile": 0.95 };
    fill(
      element,
      h("div", { class: "bins", role: "img", "aria-label": title }, axis.ticks.map(rule), rows.map(bar)),
      h(
        "p",
        { class: "beside" },
        Object.entries(summary).map(([name, share]) => h("span", {}, `${name} `, h("b", {}, quantile(share)))),
        h("span", {}, "Samples ", h("b", {}, decimals(total, 0))),
      ),
    );
  }

  return { element, draw };
}
