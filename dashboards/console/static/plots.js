// The charts over time: lines, and stacked bars.

import { barPath, swatch, timeChart } from "./chart.js";
import { h, svg } from "./dom.js";
import { withUnit } from "./format.js";
import { linked, nameAndCode, shownColumns } from "./table.js";
import { WHY_UNCERTAIN, uncertainMark, unknownShare, unknownText } from "./uncertainty.js";

const COLOURS = 8;
const FEW_POINTS = 20;
const UNCERTAIN_STEPS = "Shaded: uncertain, over 5\u00a0% of outcomes unknown";

/** A gap stays a gap, so a point with no neighbour gets a dot. */
function lineMarks(values, { role, colour }, { x, y, times, step }) {
  const place = (index) => `${x(times[index] + step / 2).toFixed(2)} ${y(values[index])}`;
  const known = [...values.keys()].filter((index) => values[index] != null);
  const isDot = (index) =>
    times.length <= FEW_POINTS || (values[index - 1] == null && values[index + 1] == null);
  const line = known.map((index) => `${values[index - 1] == null ? "M" : "L"}${place(index)}`);
  const dots = known.filter(isDot).map((index) => `M${place(index)}h0`);
  const style = { "--colour": colour };
  return [
    svg("path", { class: ["line", role], style, d: line.join("") }),
    svg("path", { class: ["line", "dots"], style, d: dots.join("") }),
  ];
}

export function seriesView(panel, page) {
  const [time, ...columns] = shownColumns(panel.columns);
  const values = columns.filter(({ role }) => role === "value");
  const references = columns.filter(({ role }) => role === "reference");
  values.forEach((column, index) => (column.colour = `var(--line-${index % COLOURS})`));
  references.forEach((column) => (column.colour = "var(--faint)"));
  const lines = [...references, ...values];
  const volume = columns.find(({ role }) => role === "volume");
  const mark = (column) => swatch(column.role, column.colour);

  return timeChart(panel, page, (rows) => {
    const all = ({ index }) => rows.map((row) => row[index]);
    const share = (column, row) => unknownShare(column, panel.columns, row);
    const isUncertain = (row) => lines.some((column) => share(column, row) != null);
    const shade = (frame) => {
      const bars = rows.flatMap((row, at) => (isUncertain(row) ? [[at, 0, frame.bottom]] : []));
      return svg("path", { class: "uncertain-steps", d: barPath(bars, frame) });
    };
    const why = [uncertainMark(), h("span", { title: `Shaded: ${WHY_UNCERTAIN}` }, UNCERTAIN_STEPS)];
    const reading = (column, row) => [
      [mark(column), column.title, withUnit(row[column.index], column.unit)],
      ...(share(column, row) == null ? [] : [[uncertainMark(), "Uncertain", unknownText(share(column, row))]]),
    ];
    return {
      times: all(time),
      values: lines.flatMap(all).filter((value) => value != null),
      unit: lines[0].unit,
      volume: volume && all(volume),
      marks: (frame) => [
        rows.some(isUncertain) && shade(frame),
        lines.map((column) => lineMarks(all(column), column, frame)),
      ],
      legend: [
        ...columns.filter(({ role }) => role !== "detail").map((column) => [mark(column), column.title]),
        ...(rows.some(isUncertain) ? [why] : []),
      ],
      readout: (at) => columns.flatMap((column) => reading(column, rows[at])),
    };
  });
}

export function stackedView(panel, page) {
  const [time, label, count] = shownColumns(panel.columns);
  let slots = new Map();

  /** A label keeps its colour when a refresh changes the order. */
  function recolour(names) {
    slots = new Map([...slots].filter(([name]) => names.includes(name)));
    for (const name of names.filter((name) => name !== "Other" && !slots.has(name))) {
      const taken = [...slots.values()];
      slots.set(
        name,
        [...Array(taken.length + 1).keys()].find((slot) => !taken.includes(slot)),
      );
    }
  }

  function colourOf(name) {
    if (Object.hasOwn(label.tones, name)) return `var(--${label.tones[name]})`;
    return slots.has(name)
      ? `var(--${count.counts_failures ? "stack" : "line"}-${slots.get(name) % COLOURS})`
      : "var(--stack-other)";
  }

  function layersOf(rows, times) {
    const places = new Map(times.map((moment, index) => [moment, index]));
    const layers = new Map();
    for (const row of rows.filter((row) => row[count.index] > 0)) {
      const name = row[label.index];
      if (!layers.has(name)) layers.set(name, { name, row, total: 0, counts: times.map(() => 0) });
      layers.get(name).counts[places.get(row[time.index])] += row[count.index];
      layers.get(name).total += row[count.index];
    }
    return [...layers.values()].sort(
      (a, b) => (a.name === "Other") - (b.name === "Other") || b.total - a.total,
    );
  }

  return timeChart(panel, page, (rows) => {
    const times = [...new Set(rows.map((row) => row[time.index]))];
    const layers = layersOf(rows, times);
    recolour(layers.map(({ name }) => name));
    const below = (level, at) => layers.slice(0, level).reduce((sum, { counts }) => sum + counts[at], 0);
    const totals = times.map((_, at) => below(layers.length, at));
    const mark = (name) => swatch("block", colourOf(name));
    const shown = (value) => withUnit(value, count.unit);

    function layerMarks({ name, counts }, level, frame) {
      const bar = (at) => [at, frame.y(below(level + 1, at)), frame.y(below(level, at))];
      const bars = [...counts.keys()].filter((at) => counts[at] > 0).map(bar);
      return svg("path", { class: "stack", style: { "--colour": colourOf(name) }, d: barPath(bars, frame) });
    }

    return {
      times,
      values: totals,
      unit: count.unit,
      marks: (frame) => layers.map((layer, level) => layerMarks(layer, level, frame)),
      legend: layers.map(({ name, row, total }) => [
        mark(name),
        linked(nameAndCode(name), label, panel.columns, row, page),
        h("b", {}, shown(total)),
      ]),
      readout: (at) => [
        ...layers
          .filter(({ counts }) => counts[at] > 0)
          .map(({ name, counts }) => [mark(name), nameAndCode(name), shown(counts[at])]),
        [swatch("detail"), "Total", shown(totals[at])],
      ],
    };
  });
}
