// One call: its record, its messages as a ladder across the interfaces, and its procedures.

import { carriedTo, panelLink } from "./address.js";
import { emptyState, h } from "./dom.js";
import { clockOf, dateTime, dayOf, decimals, duration, zoneName } from "./format.js";
import { nameAndCode, tableView } from "./table.js";

export const OUTCOME_TONES = {
  success: "good",
  failure: "bad",
  timeout: "bad",
  cancelled: "warning",
  unknown: "",
  open: "",
};

const STEP_COLUMNS = [
  { name: "cell", role: "key" },
  { title: "Started", unit: "time", precision: "milliseconds" },
  { title: "Procedure", unit: "text" },
  { title: "Outcome", unit: "text", tones: OUTCOME_TONES },
  { title: "Took", unit: "ms" },
  { title: "Cell", unit: "text", link: { title: "Cell detail", target: "cell", columns: { cell: "cell" } } },
  { title: "Cause", unit: "text" },
];

const causeLabel = ({ cause, cause_text }) => (cause && cause_text ? `${cause_text} (${cause})` : cause);
const cellLabel = (trace, cell) =>
  Object.hasOwn(trace.cells, cell) ? `${trace.cells[cell]} (${cell})` : cell;

export function procedureTitle(trace, name) {
  return Object.hasOwn(trace.titles, name) ? trace.titles[name] : name || "Connection";
}

function record(trace, call) {
  const cell = (id) =>
    h("a", { href: carriedTo("/d/cell", { cell: id }) }, nameAndCode(cellLabel(trace, id)));
  const hasMoved = call.first_cell && call.first_cell !== call.cell;
  const facts = {
    "Opened by": call.purpose && procedureTitle(trace, call.purpose),
    Started: `${dateTime(call.started_at, "seconds")} ${zoneName(call.started_at)}`,
    Lasted: call.ended_at != null && duration(call.ended_at - call.started_at),
    Cell: call.cell && [hasMoved && [cell(call.first_cell), " → "], cell(call.cell)],
    Handovers: call.handovers > 0 && String(call.handovers),
    Cause:
      call.cause &&
      h("span", { class: OUTCOME_TONES[call.outcome] === "bad" && "failed" }, nameAndCode(causeLabel(call))),
    "Root cause": call.root_cause !== "unknown" && call.root_cause,
  };
  const fact = ([name, value]) => value && h("div", {}, h("dt", {}, name), h("dd", {}, value));
  return h("dl", { class: "facts" }, Object.entries(facts).map(fact));
}

function diagram({ nodes, arrows }) {
  function rung(arrow, index) {
    const [from, to] = [nodes.indexOf(arrow.sender), nodes.indexOf(arrow.receiver)];
    const gap = index ? (arrow.ts - arrows[index - 1].ts) * 1000 : 0;
    const style = { "--from": Math.min(from, to), "--span": Math.abs(to - from) };
    return h(
      "li",
      { class: ["rung", arrow.failed && "failed"] },
      h("time", {}, clockOf(arrow.ts, "milliseconds")),
      h(
        "span",
        { class: "gap" },
        gap >= 1000 ? `+${duration(gap / 1000)}` : gap > 0.05 && `+${decimals(gap, 1)} ms`,
      ),
      h(
        "div",
        { class: "lanes" },
        h(
          "div",
          {
            class: ["arrow", to < from ? "leftward" : "rightward", arrow.protocol === "nas" && "carried"],
            style,
          },
          h(
            "span",
            { class: "spoken" },
            `${arrow.sender} to ${arrow.receiver}${arrow.failed ? ", failed" : ""}: `,
          ),
          h("p", {}, h("span", { class: "protocol" }, arrow.protocol), " ", h("b", {}, arrow.message)),
          h("hr", { "aria-hidden": "true" }),
          arrow.cause && h("p", { class: "cause" }, nameAndCode(causeLabel(arrow))),
        ),
      ),
    );
  }

  const head = ([kind, id]) => h("span", {}, h("b", {}, kind, id && h("small", {}, ` ${id}`)));
  const heads = h(
    "div",
    { class: "heads" },
    nodes.map((node) => head(node.split(" "))),
  );
  const top = h("div", { class: "rung nodes" }, h("span", {}, zoneName(arrows[0].ts)), h("span"), heads);
  const ladder = h(
    "div",
    { class: "ladder", style: { "--nodes": nodes.length } },
    top,
    h("ol", {}, arrows.map(rung)),
  );
  return h("div", { class: "ladder-frame", tabindex: 0, role: "region", "aria-label": "Messages" }, ladder);
}

function proceduresCard(trace, { call, steps }) {
  const table = tableView(
    { title: "Procedures", columns: STEP_COLUMNS },
    { link: panelLink, day: () => dayOf(call.started_at) },
  );
  const title = ({ procedure, qci }) =>
    procedureTitle(trace, procedure) + (qci == null ? "" : `, QCI ${qci}`);
  const row = (step) => [
    step.cell,
    step.started_at,
    title(step),
    step.outcome,
    step.duration_ms,
    cellLabel(trace, step.cell),
    causeLabel(step),
  ];
  table.draw(steps.map(row));
  return h("section", { class: "card steps" }, h("header", {}, h("h2", {}, "Procedures")), table.element);
}

/** A long call opens where it went wrong. */
export function showFirstFailure(cards) {
  const failure = cards.querySelector("li.failed");
  const frame = failure?.closest(".ladder-frame");
  frame?.scrollBy(
    0,
    failure.getBoundingClientRect().top - frame.getBoundingClientRect().top - 0.6 * frame.clientHeight,
  );
}

export function callCards(trace) {
  const { call, arrows, steps } = trace.ladder;
  const header = h(
    "header",
    {},
    h("h2", {}, "Call"),
    h("span", { class: ["tone", OUTCOME_TONES[call.outcome]] }, call.outcome),
    h("span", { class: "note call-id" }, h("span", { class: "id" }, call.call_id)),
  );
  const gone = emptyState(
    "Its messages are no longer stored",
    "Messages are kept for a shorter time than calls.",
  );
  return [
    h(
      "section",
      { class: "card call" },
      header,
      record(trace, call),
      arrows.length ? diagram(trace.ladder) : gone,
    ),
    steps.length > 0 && proceduresCard(trace, trace.ladder),
  ];
}
