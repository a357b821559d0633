// What charts over time share: the axes, the legend, the tooltip and dragging to zoom.

import { fill, h, refill, svg } from "./dom.js";
import { period, zoneName } from "./format.js";
import { compact, timeTicks, valueAxis } from "./scales.js";

const MARGIN = { top: 8, right: 6, bottom: 22 };
const VOLUME_HEIGHT = 24;
const VOLUME_GAP = 18;
const LETTER_WIDTH = 6.4;
const LEAST_DRAG = 6;

export function swatch(kind, colour) {
  return h("span", { class: ["swatch", kind], style: { "--colour": colour ?? "" } });
}

/** One path for all the bars, each `[step's index, top, bottom]`. */
export function barPath(bars, { x, times, step }) {
  const width = x(times[0] + step) - x(times[0]);
  const gap = width > 3 ? Math.max(1, width * 0.18, width - 56) : 0;
  const left = (index) => (x(times[index]) + gap / 2).toFixed(2);
  const bar = ([index, top, bottom]) =>
    `M${left(index)} ${top}h${(width - gap).toFixed(2)}V${bottom}H${left(index)}z`;
  return bars.map(bar).join("");
}

function layOut(plot, range, width, height) {
  const { times } = plot;
  const step = times.length > 1 ? times[1] - times[0] : Math.max(range.end - times[0], 60);
  const [start, end] = [times[0], times.at(-1) + step];
  const floor = height - MARGIN.bottom;
  const bottom = floor - (plot.volume ? VOLUME_HEIGHT + VOLUME_GAP : 0);
  const axis = valueAxis(plot.values, plot.unit, bottom > 170 ? 5 : 4);
  const left = 10 + LETTER_WIDTH * Math.max(6, ...axis.ticks.map(({ label }) => label.length));
  const right = width - MARGIN.right;
  return {
    ...{ times, step, start, end, axis, left, right, bottom, floor },
    x: (time) => left + ((time - start) / (end - start)) * (right - left),
    y: (value) =>
      +(bottom - ((value - axis.low) / (axis.high - axis.low)) * (bottom - MARGIN.top)).toFixed(2),
  };
}

function axes({ axis, x, y, left, right, floor, start, end }) {
  const zoneLabel = zoneName(start) === zoneName(end) ? zoneName(end) : "local";
  const isClear = ({ time }) => x(time) > zoneLabel.length * LETTER_WIDTH + 26 && x(time) < right - 10;
  return [
    axis.ticks.map(({ value, label }) => [
      svg("path", { class: "gridline", d: `M${left} ${Math.round(y(value)) + 0.5}H${right}` }),
      svg("text", { x: left - 8, y: y(value) + 4, "text-anchor": "end" }, label),
    ]),
    timeTicks(start, end, right - left)
      .filter(isClear)
      .map(({ time, label }) => [
        svg("path", { class: "gridline", d: `M${Math.round(x(time)) + 0.5} ${floor}v4` }),
        svg("text", { x: x(time), y: floor + 17, "text-anchor": "middle" }, label),
      ]),
    svg("text", { x: 0, y: floor + 17 }, zoneLabel),
  ];
}

function volumeStrip(volume, frame) {
  const most = Math.max(0, ...volume);
  const top = (value) => (frame.floor - Math.max(1, (value / most) * VOLUME_HEIGHT)).toFixed(2);
  const bars = volume.flatMap((value, index) => (value > 0 ? [[index, top(value), frame.floor]] : []));
  return [
    svg("path", { class: "volume", d: barPath(bars, frame) }),
    svg(
      "text",
      { x: frame.left - 8, y: frame.floor - VOLUME_HEIGHT + 8, "text-anchor": "end" },
      compact(most),
    ),
  ];
}

/**
 * `describe(rows)` gives the plot: `times`, the `values` that the axis must span and their `unit`, a `volume`
 * for each time or none, `marks(frame)`, `legend`, and `readout(index)`, the lines of the tooltip.
 */
export function timeChart(panel, page, describe) {
  const label = `${panel.title}. The arrow keys read out each point.`;
  const canvas = svg("svg", { tabindex: 0, role: "img", "aria-label": label });
  const tooltip = h("div", { class: "tooltip", role: "status", hidden: true });
  const area = h("div", { class: "plot" }, canvas, tooltip);
  const legend = h("div", { class: "legend" });
  const cursor = svg("rect", { class: "cursor", y: MARGIN.top });
  let plot, frame;
  let pointed = null;
  let drag = null;

  function paint() {
    const { clientWidth: width, clientHeight: height } = area;
    if (!plot || !width) return;
    frame = layOut(plot, page.range(), width, height);
    canvas.setAttribute("viewBox", `0 0 ${width} ${height}`);
    fill(canvas, axes(frame), plot.volume && volumeStrip(plot.volume, frame), cursor, plot.marks(frame));
    point(pointed);
  }

  function point(index) {
    if (!frame) return;
    pointed = index == null ? null : Math.min(Math.max(index, 0), frame.times.length - 1);
    tooltip.hidden = pointed == null;
    cursor.classList.toggle("dragging", drag != null);
    if (pointed == null) return cursor.setAttribute("width", 0);
    const [start, end] = selection();
    const [from, to] = [frame.x(start), frame.x(end)];
    cursor.setAttribute("x", from);
    cursor.setAttribute("width", Math.max(to - from, 1));
    cursor.setAttribute("height", frame.floor - MARGIN.top);
    const line = ([mark, name, value]) => h("div", {}, mark, h("span", {}, name), h("b", {}, value));
    fill(tooltip, h("p", {}, period(start, end)), !drag?.moved && plot.readout(pointed).map(line));
    const fitsRight = to + 12 + tooltip.offsetWidth < area.clientWidth;
    tooltip.style.left = `${fitsRight ? to + 12 : Math.max(from - 12 - tooltip.offsetWidth, 0)}px`;
  }

  function selection() {
    const ends = [frame.times[pointed], drag?.time ?? frame.times[pointed]];
    return [Math.min(...ends), Math.max(...ends) + frame.step];
  }

  function follow(event) {
    const offset = event.clientX - area.getBoundingClientRect().left - frame.left;
    if (drag && Math.abs(event.clientX - drag.x) > LEAST_DRAG) drag.moved = true;
    point(Math.floor((offset / (frame.right - frame.left)) * frame.times.length));
  }

  function leave() {
    drag = null;
    point(null);
  }

  const listeners = {
    pointermove: follow,
    pointerdown(event) {
      follow(event);
      if (!page.zoom || event.button !== 0) return;
      drag = { x: event.clientX, time: frame.times[pointed], moved: false };
      canvas.setPointerCapture(event.pointerId);
    },
    pointerup() {
      const chosen = drag?.moved && selection();
      drag = null;
      point(chosen ? null : pointed);
      if (chosen) page.zoom(...chosen);
    },
    pointerleave: (event) => event.pointerType === "touch" || leave(),
    pointercancel: leave,
    blur: leave,
    keydown(event) {
      const last = frame.times.length - 1;
      const next = {
        ArrowLeft: (pointed ?? last + 1) - 1,
        ArrowRight: (pointed ?? -1) + 1,
        Home: 0,
        End: last,
      };
      if (event.key === "Escape") leave();
      if (!(event.key in next) || event.altKey || event.metaKey) return;
      event.preventDefault();
      point(next[event.key]);
    },
  };
  for (const [name, listener] of Object.entries(listeners)) {
    canvas.addEventListener(name, (event) => frame && listener(event));
  }
  new ResizeObserver(paint).observe(area);

  function draw(rows) {
    plot = describe(rows);
    refill(
      legend,
      plot.legend.map((entry) => h("span", {}, entry)),
    );
    paint();
  }

  return { element: h("div", { class: ["chart", page.zoom && "zoomable"] }, area, legend), draw };
}
