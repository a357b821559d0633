// Builds elements. Strings become text nodes and nothing parses markup, so users' text stays text.

function build(element, properties, children) {
  for (const [name, value] of Object.entries(properties)) {
    if (value == null || value === false) continue;
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    // The content security policy forbids the style attribute, but not the object model.
    else if (name === "style") Object.entries(value).forEach((pair) => element.style.setProperty(...pair));
    else if (name === "class") element.setAttribute(name, [value].flat().filter(Boolean).join(" "));
    else element.setAttribute(name, value === true ? "" : value);
  }
  return fill(element, children);
}

export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0));
  return element;
}

export function h(tag, properties = {}, ...children) {
  return build(document.createElement(tag), properties, children);
}

export function svg(tag, properties = {}, ...children) {
  return build(document.createElementNS("http://www.w3.org/2000/svg", tag), properties, children);
}

/** Like `fill`, but the keyboard's focus stays on the control in the same place. */
export function refill(element, ...children) {
  const controls = () => [...element.querySelectorAll("a, button, [tabindex]")];
  const focused = controls().indexOf(document.activeElement);
  fill(element, children);
  if (focused >= 0) controls()[focused]?.focus({ preventScroll: true });
}

/** `react` runs before the next frame, so it may change the element's height. */
export function onWidthChange(element, react) {
  let width;
  new ResizeObserver(() => {
    if (width !== element.offsetWidth) requestAnimationFrame(react);
    width = element.offsetWidth;
  }).observe(element);
}

const CIRCLE = "M8 1.75a6.25 6.25 0 1 0 0 12.5a6.25 6.25 0 1 0 0-12.5";
const ICONS = {
  logo: "M8 1l6.1 3.5v7L8 15l-6.1-3.5v-7zM4.2 8.2h1.9L7.2 5.4l1.7 5.2 1.1-2.4h1.8",
  menu: "M2.5 4h11M2.5 8h11M2.5 12h11",
  down: "M4.5 6.5L8 10l3.5-3.5",
  left: "M9.5 4.5L6 8l3.5 3.5",
  right: "M6.5 4.5L10 8l-3.5 3.5",
  close: "M4.5 4.5l7 7M11.5 4.5l-7 7",
  check: "M3.5 8.5l3 3 6-7",
  clock: `${CIRCLE}M8 4.5V8l2.3 1.5`,
  help: `${CIRCLE}M8 7.5V11M8 5v.1`,
  wider: "M7 2.5a4.5 4.5 0 1 0 0 9a4.5 4.5 0 1 0 0-9M10.3 10.3l3.2 3.2M5 7h4",
  download: "M8 2.5v8M4.8 7.5L8 10.7l3.2-3.2M3 13.5h10",
  pause: "M6 4v8M10 4v8",
  play: "M5 3.5l7.5 4.5L5 12.5z",
  warning: "M8 2l6.5 11.5h-13zM8 6.5v3.2M8 11.6v.1",
};

export function icon(name) {
  const path = svg("path", { d: ICONS[name] });
  return svg("svg", { class: "icon", viewBox: "0 0 16 16", "aria-hidden": "true" }, path);
}

export function iconButton(name, label, onclick) {
  return h(
    "button",
    { type: "button", class: "quiet", title: label, "aria-label": label, onclick },
    icon(name),
  );
}

export function emptyState(title, ...advice) {
  return h(
    "div",
    { class: "empty" },
    h("p", {}, title),
    advice.length > 0 && h("p", { class: "advice" }, advice),
  );
}

export function errorState(error) {
  return h("div", { class: "error", role: "alert" }, icon("warning"), h("p", {}, error.message));
}

/** A browser may refuse storage, and then a choice lasts until the page is left. */
export function remembered(name, fallback, storage = "localStorage") {
  let value = fallback;
  try {
    value = window[storage].getItem(`cellwatch.${name}`) ?? fallback;
  } catch {}
  return {
    get: () => value,
    set(chosen) {
      value = chosen;
      try {
        window[storage].setItem(`cellwatch.${name}`, chosen);
      } catch {}
    },
  };
}
