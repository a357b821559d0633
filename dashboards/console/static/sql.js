// The SQL page. The query stays out of the address, since it may hold an IMSI.

import { change, panelLink, parameters } from "./address.js";
import { get, latestOnly, post } from "./api.js";
import { downloadCsv } from "./csv.js";
import { emptyState, errorState, fill, h, icon, remembered } from "./dom.js";
import { counted, duration } from "./format.js";
import { tableView } from "./table.js";

const draft = remembered("sql", "", "sessionStorage");

/** Columns that lead somewhere, by their name in the views. */
const LINKS = new Map([
  ["cell", { title: "Cell detail", target: "cell", columns: { cell: "cell" } }],
  ["target_cell", { title: "Cell detail", target: "cell", columns: { cell: "target_cell" } }],
  ["subscriber", { title: "Trace the subscriber", target: "trace", columns: { subscriber: "subscriber" } }],
  ["call_id", { title: "Trace the call", target: "trace", columns: { call: "call_id" } }],
]);

function resultCard(answer) {
  const card = (summary, tools, body) =>
    h(
      "section",
      { class: "card kind-table" },
      h("header", {}, h("h2", {}, "Result"), summary, tools),
      h("div", { class: "body" }, body),
    );
  const cut =
    answer.truncated && h("span", { class: "tone warning" }, "There is more: cellwatch sql gives it all.");
  if (answer.text != null) return card(cut, null, h("pre", {}, answer.text));

  const column = ({ name, numeric }) => ({
    name,
    title: name,
    unit: numeric ? "exact" : "text",
    link: LINKS.get(name),
  });
  const columns = answer.columns.map(column);
  const table = tableView({ title: "Result", columns }, { link: panelLink });
  table.draw(answer.rows);
  const onclick = () => downloadCsv("query", columns, table.ordered());
  const size = counted(answer.rows.length, "row");
  const summary = [
    h("span", { class: "note" }, `${size} in ${duration(answer.seconds)}. Times are UTC.`),
    cut,
  ];
  const save = h("button", { type: "button", class: "plain", onclick }, icon("download"), "Download CSV");
  return card(
    summary,
    h("span", { class: "actions" }, save),
    answer.rows.length ? table.element : emptyState("No rows"),
  );
}

export function sqlPage() {
  const editor = h("textarea", {
    "aria-label": "Query",
    spellcheck: "false",
    wrap: "off",
    autocapitalize: "off",
  });
  const result = h("div", { class: "result" });
  const examples = h("div", { class: "choices" });
  const views = h("div", { class: "views" });
  const reference = get("sql");
  const nextSignal = latestOnly();

  /** ClickHouse counts a syntax error's position in bytes. */
  function pointAt(error) {
    const position = /failed at position (\d+)/.exec(error.message)?.[1];
    if (!position) return;
    const start = new TextDecoder().decode(
      new TextEncoder().encode(editor.value).slice(0, position - 1),
    ).length;
    editor.focus();
    editor.setSelectionRange(start, start + /^\w*/.exec(editor.value.slice(start))[0].length);
  }

  async function run() {
    const signal = nextSignal();
    result.ariaBusy = "true";
    try {
      fill(result, resultCard(await post("sql", { sql: editor.value }, signal)));
    } catch (error) {
      if (signal.aborted) return;
      fill(result, errorState(error));
      pointAt(error);
    }
    result.ariaBusy = "false";
  }

  function write(text) {
    editor.value = text;
    editor.rows = Math.min(Math.max(text.split("\n").length + 1, 8), 24);
    draft.set(text);
  }

  function edited() {
    draft.set(editor.value);
    // The back button must not bring the example back over what was typed.
    if (!parameters().has("example")) return;
    const rest = parameters();
    rest.delete("example");
    history.replaceState(null, "", `/sql${rest.size ? "?" : ""}${rest}`);
    for (const button of examples.children) button.ariaCurrent = "false";
  }

  function insert(text) {
    editor.setRangeText(text, editor.selectionStart, editor.selectionEnd, "end");
    editor.focus();
    edited();
  }

  function viewEntry({ name, columns }) {
    const column = ([title, type]) =>
      h(
        "button",
        { type: "button", title: `Insert ${title}`, onclick: () => insert(title) },
        title,
        h("span", {}, type),
      );
    function onclick() {
      write(`SELECT *\nFROM ${name}\nLIMIT 100`);
      edited();
      run();
    }
    const peek = h("button", { type: "button", class: "peek", onclick }, "Show 100 rows");
    return h("details", {}, h("summary", {}, name), columns.map(column), peek);
  }

  async function update() {
    let known;
    try {
      known = await reference;
    } catch (error) {
      return fill(result, errorState(error));
    }
    const chosen = known.examples.find(({ name }) => name === parameters().get("example"));
    const shown = chosen ?? (draft.get() ? null : known.examples[0]);
    if (!views.children.length) {
      const button = ({ name, title }) =>
        h("button", { type: "button", onclick: () => change({ example: name }) }, title);
      fill(examples, known.examples.map(button));
      fill(views, known.views.map(viewEntry));
    }
    known.examples.forEach(
      (example, index) => (examples.children[index].ariaCurrent = String(example === shown)),
    );
    write(shown?.sql ?? draft.get());
    if (shown) run();
  }

  editor.addEventListener("input", edited);
  editor.addEventListener(
    "keydown",
    (event) => event.key === "Enter" && (event.ctrlKey || event.metaKey) && run(),
  );
  const runner = h(
    "footer",
    {},
    h("button", { type: "button", class: "primary", onclick: run }, icon("play"), "Run"),
    h("span", { class: "faint" }, h("kbd", {}, "Ctrl"), " ", h("kbd", {}, "Enter")),
  );
  const titled = (title, body) => h("section", { class: "card" }, h("header", {}, h("h2", {}, title)), body);
  const content = h(
    "div",
    { class: "sql" },
    h("div", { class: "column" }, h("section", { class: "card editor" }, editor, runner), result),
    h("aside", { class: "column" }, titled("Examples", examples), titled("Views", views)),
  );
  return {
    title: "SQL",
    help: "Ask the views anything, in ClickHouse SQL. Queries can only read.",
    content,
    update,
    leave: nextSignal,
  };
}
