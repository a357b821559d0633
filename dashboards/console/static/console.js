// The console: the menu, and the page that the address names.

import { carriedTo, isPlainClick, navigate } from "./address.js";
import { get } from "./api.js";
import { boardPage } from "./board.js";
import { emptyState, errorState, fill, h, iconButton } from "./dom.js";
import { counted } from "./format.js";
import { applyTheme, brand, preferences } from "./shell.js";
import { sqlPage } from "./sql.js";
import { tracePage } from "./trace.js";

function missingPage() {
  return { title: "Not found", content: emptyState("There is no such page", "Choose one from the menu.") };
}

function startConsole({ dashboards, paging, store }) {
  const firing = h("span", { class: "badge bad", hidden: true });
  function showFiring(status) {
    firing.hidden = !status.firing;
    firing.title = `${counted(status.firing, "alert")} firing`;
    fill(firing, status.firing);
  }

  const entry = (path, title, open, badge) => ({ path, open, anchor: h("a", {}, title, badge) });
  const boardEntry = (board, path = `/d/${board.name}`) =>
    entry(path, board.title, () => boardPage(board, showFiring), board.name === "alerts" && firing);
  const sections = {
    Dashboards: dashboards.map((board) => boardEntry(board)),
    Investigate: [
      entry("/trace", "Call trace", tracePage),
      boardEntry(paging, "/paging"),
      entry("/sql", "SQL", sqlPage),
    ],
  };
  const entries = Object.values(sections).flat();
  const section = ([title, listed]) => [h("p", {}, title), listed.map(({ anchor }) => anchor)];
  const sidebar = h(
    "div",
    { class: "sidebar" },
    brand(entries[0].path),
    h("nav", { "aria-label": "Pages" }, Object.entries(sections).map(section)),
    h("p", { class: "store", title: `Store: ${store}` }, store),
    preferences(() => route(true)),
  );
  const main = h("main", { tabindex: -1 });
  const menu = iconButton("menu", "Menu", () => showMenu(menu.ariaExpanded !== "true"));
  let shownPath = null;
  let shown = null;

  function showMenu(isOpen) {
    menu.ariaExpanded = String(isOpen);
    sidebar.classList.toggle("open", isOpen);
  }

  function open(path) {
    shown?.leave?.();
    shown = (entries.find((each) => each.path === path)?.open ?? missingPage)();
    const heading = h("div", {}, h("h1", {}, shown.title), h("p", {}, shown.help));
    fill(
      main,
      h("header", { class: "heading" }, heading, h("div", { class: "aside" }, shown.aside)),
      shown.content,
    );
    document.title = `${shown.title} · cellwatch`;
    if (shownPath && path !== shownPath) {
      main.focus({ preventScroll: true });
      scrollTo(0, 0);
    }
    shownPath = path;
  }

  function route(anew = false) {
    const path = location.pathname;
    if (anew || path !== shownPath) open(path);
    for (const each of entries) {
      each.anchor.href = carriedTo(each.path);
      each.anchor.ariaCurrent = each.path === path ? "page" : null;
    }
    showMenu(false);
    shown.update?.();
  }

  document.addEventListener("click", (event) => {
    const href = event.target.closest("a")?.getAttribute("href");
    if (!href?.startsWith("/") || !isPlainClick(event)) return;
    event.preventDefault();
    navigate(href);
  });
  addEventListener("popstate", () => route());
  addEventListener("navigated", () => route());
  const skip = h(
    "button",
    { type: "button", class: "skip primary", onclick: () => main.focus() },
    "Skip to the page",
  );
  fill(document.body, skip, h("div", { class: "topbar" }, menu, brand(entries[0].path)), sidebar, main);
  route();
  if (!shown.aside) get("status").then(showFiring, () => {});
}

applyTheme();
document.addEventListener("DOMContentLoaded", () => {
  get("dashboards").then(startConsole, (error) => fill(document.body, errorState(error)));
});
