// The call trace: a subscriber's calls, and one of them in full.

import { carriedTo, navigate, parameters, traceAddress, traceLink } from "./address.js";
import { latestOnly, post } from "./api.js";
import { emptyState, errorState, fill, h, refill } from "./dom.js";
import { clockOf, counted, dateTime, dayOf, isoTime, zoneName } from "./format.js";
import { OUTCOME_TONES, callCards, procedureTitle, showFirstFailure } from "./ladder.js";

const hasFailed = ({ outcome }) => OUTCOME_TONES[outcome] === "bad";

function invitation() {
  return emptyState(
    "Whose calls do you want to see?",
    "Enter an IMSI above, or click a subscriber on ",
    h("a", { href: carriedTo("/d/causes") }, "Failure causes"),
    ". The IMSI goes into no address and no log.",
  );
}

function historyCard() {
  const summary = h("div", { class: "summary" });
  const list = h("div", { class: "history" });
  const onlyFailed = h("input", { type: "checkbox", onchange: () => draw(trace) });
  const header = h(
    "header",
    {},
    h("h2", {}, "Calls"),
    h("label", { class: "actions" }, onlyFailed, "Only failures"),
  );
  let trace;

  function entry(call) {
    const isFailure = hasFailed(call);
    const title = call.call_id ? procedureTitle(trace, call.purpose) : "Unanswered page";
    const link = call.call_id && traceLink({ subscriber: trace.subscriber, call: call.call_id });
    return h(
      link ? "a" : "div",
      {
        ...link,
        class: "entry",
        "aria-current": call.call_id && call.call_id === trace.ladder?.call.call_id && "true",
      },
      h("time", {}, clockOf(call.started_at, "seconds")),
      h("span", { class: ["tone", isFailure && "bad"], title: call.outcome }, title),
      h(
        "span",
        { class: "detail" },
        Object.hasOwn(trace.cells, call.cell) ? trace.cells[call.cell] : call.cell,
      ),
      isFailure &&
        call.call_id &&
        h("span", { class: "detail failed" }, call.cause_text || call.cause || call.outcome),
    );
  }

  function upTo(title, time) {
    const [href, state] = traceAddress(
      { subscriber: trace.subscriber },
      { range: "", from: "", to: time && isoTime(time) },
    );
    return h("button", { type: "button", class: "more", onclick: () => navigate(href, state) }, title);
  }

  function draw(given) {
    trace = given;
    const { calls, subscriber, start, end } = trace;
    const pages = trace.pages.map((page) => ({ ...page, outcome: "timeout" }));
    const events = [...calls, ...pages].filter((each) => !onlyFailed.checked || hasFailed(each));
    const days = Map.groupBy(
      events.sort((a, b) => b.started_at - a.started_at),
      ({ started_at }) => dayOf(started_at),
    );
    const known = (field) => calls.map((call) => call[field]).find(Boolean);
    const counts = [counted(calls.length, "call"), `${calls.filter(hasFailed).length} failed`];
    fill(
      summary,
      h("p", { class: "id" }, subscriber || "The subscriber is not known"),
      h("p", {}, [known("imsi_group"), known("handset")].filter(Boolean).join(" · ")),
      h("p", {}, [...counts, ...(pages.length ? [counted(pages.length, "unanswered page")] : [])].join(", ")),
    );
    const { scrollTop } = list;
    refill(
      list,
      end && upTo(`Show calls after ${dateTime(end, "minutes")} ${zoneName(end)}`, ""),
      [...days].map(([day, listed]) => [
        h("p", { class: "day" }, `${day} ${zoneName(listed[0].started_at)}`),
        listed.map(entry),
      ]),
      !events.length && emptyState(onlyFailed.checked ? "None failed" : "No calls"),
      start && upTo("Show earlier calls", start),
    );
    list.scrollTop = scrollTop;
    const current = list.querySelector("[aria-current]");
    const top = current ? current.offsetTop - list.scrollTop : 0;
    if (top < 0 || top > list.clientHeight - 40) list.scrollTop = current.offsetTop - list.clientHeight / 3;
  }

  return { element: h("section", { class: "card calls" }, header, summary, list), draw };
}

export function tracePage() {
  const label = "IMSI, pseudonym or call id";
  const input = h("input", {
    "aria-label": label,
    placeholder: label,
    autocomplete: "off",
    spellcheck: "false",
    required: true,
  });
  const notice = h("div", { class: "notice" });
  const calls = historyCard();
  const detail = h("div", { class: "column" });
  const found = h("div", { class: "trace", hidden: true }, calls.element, detail);
  const nextSignal = latestOnly();

  async function attempt(task) {
    const signal = nextSignal();
    found.ariaBusy = "true";
    try {
      await task(signal);
    } catch (error) {
      if (signal.aborted) return;
      fill(notice, errorState(error));
      found.hidden = true;
    }
    if (!signal.aborted) found.ariaBusy = "false";
  }

  function onsubmit(event) {
    event.preventDefault();
    attempt(async (signal) => {
      const wanted = await post("find", { text: input.value }, signal);
      input.value = "";
      navigate(...traceAddress(wanted, { range: "", from: "", to: "" }));
    });
  }

  async function load(signal) {
    const wanted = Object.fromEntries(
      ["subscriber", "call", "to", "cell"].map((name) => [name, parameters().get(name) ?? ""]),
    );
    wanted.subscriber ||= history.state?.subscriber ?? "";
    const trace = (wanted.subscriber || wanted.call) && (await post("trace", wanted, signal));
    found.hidden = !trace || !(trace.ladder || trace.pages.length || (trace.subscriber && trace.end));
    const nothing = () =>
      emptyState(
        `The store holds no ${wanted.subscriber ? "call of this subscriber" : "such call"}`,
        "Calls are kept for a shorter time than counters.",
      );
    fill(notice, trace ? found.hidden && nothing() : invitation());
    if (found.hidden) return;
    calls.draw(trace);
    fill(
      detail,
      trace.ladder ? callCards(trace) : h("section", { class: "card" }, emptyState("No call to show")),
    );
    showFirstFailure(detail);
  }

  const form = h(
    "form",
    { class: "finder", role: "search", onsubmit },
    input,
    h("button", { class: "primary" }, "Trace"),
  );
  return {
    title: "Call trace",
    help: "One subscriber's calls, message by message across the interfaces.",
    content: [form, notice, found],
    update: () => attempt(load),
    leave: nextSignal,
  };
}
