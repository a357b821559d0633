// The report: every dashboard on one page, from the rows that the file holds.

import { fill, h } from "./dom.js";
import { dateTime, onlyDay, period, zoneName } from "./format.js";
import { panelCard } from "./panels.js";
import { applyTheme, brand, preferences } from "./shell.js";

function drawReport(report) {
  const page = { range: () => report, day: () => onlyDay(report), allRows: true };
  const cards = [];

  function card(board, panel) {
    const { element, show, retitle } = panelCard(panel, page);
    retitle(board.chosen.filter((_, index) => !board.variables[index].is_filter));
    cards.push({ panel, show });
    return element;
  }

  const chosen = (board) =>
    board.chosen.map(([title, value]) => h("span", {}, `${title} `, h("b", {}, value)));
  const chapter = (board) =>
    h(
      "section",
      { id: board.name, class: "chapter" },
      h("header", { class: "heading" }, h("h1", {}, board.title), h("p", { class: "beside" }, chosen(board))),
      h(
        "div",
        { class: "grid" },
        board.panels.map((panel) => card(board, panel)),
      ),
    );
  const contents = report.dashboards.map(({ name, title }) => h("a", { href: `#${name}` }, title));
  const cover = h(
    "header",
    { class: "cover" },
    h(
      "div",
      {},
      brand(),
      preferences(() => drawReport(report)),
    ),
    h("p", { class: "figure" }, `Network report, ${period(report.start, report.end)}`),
    h("p", { class: "faint" }, `Written ${dateTime(report.written, "minutes")} ${zoneName(report.written)}`),
    h("nav", { "aria-label": "Contents" }, contents),
  );
  fill(document.body, h("main", { class: "report" }, cover, report.dashboards.map(chapter)));
  for (const { panel, show } of cards) show(panel.rows);
}

applyTheme();
drawReport(JSON.parse(document.getElementById("rows").textContent));
