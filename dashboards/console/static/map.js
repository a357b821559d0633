// A map that needs no tiles: hexagons, cells and findings in the Mercator projection, north up.

import { fill, h, onWidthChange, svg } from "./dom.js";
import { decimals, withUnit } from "./format.js";
import { shownColumns } from "./table.js";

const EARTH_RADIUS_M = 6371008.8;
const RADIANS = Math.PI / 180;
const MAP_MARGIN = 28;
const SMALLEST_FIT_M = 600;
const SCALE_BAR_PIXELS = 120;
const DRAG_PIXELS = 4;
const MOST_CAPTIONS = 12;
const SECTOR_PATH = "M0 0L-6.5 -14A15.4 15.4 0 0 1 6.5 -14Z";

const northing = (latitude) => Math.asinh(Math.tan(Math.max(-85, Math.min(85, latitude)) * RADIANS));

/** Metres east and south of the places' middle, true to scale there. The date line does not cut it. */
function mercatorAround(places) {
  const sum = (value) => places.reduce((total, place) => total + value(place), 0);
  const turn = (part) => sum(({ longitude }) => part(longitude * RADIANS));
  const meridian = Math.atan2(turn(Math.sin), turn(Math.cos)) / RADIANS;
  const middle = northing(sum(({ latitude }) => latitude) / places.length);
  const radius = EARTH_RADIUS_M / Math.cosh(middle);
  return {
    point: (latitude, longitude) => [
      radius * (((longitude - meridian + 540) % 360) - 180) * RADIANS,
      radius * (middle - northing(latitude)),
    ],
    /** The metres on the ground that one unit stands for at `y`. */
    stretch: (y) => Math.cosh(middle) / Math.cosh(middle - y / radius),
  };
}

function roundLength(metres) {
  const power = 10 ** Math.floor(Math.log10(metres));
  return [5, 2, 1].find((factor) => factor * power <= metres) * power;
}

export function mapView({ title, columns }, page) {
  const band = columns.find(({ name }) => name === "band");
  const { link } = columns.find((column) => column.link);
  const ground = svg("g");
  const markers = svg("g");
  const canvas = svg("svg", { tabindex: 0, role: "group", "aria-label": title }, ground, markers);
  const tooltip = h("div", { class: "tooltip", hidden: true });
  const scaleBar = h("div", { class: "scale-bar" });
  const legend = h("div", { class: "map-legend" });
  const control = (sign, label, onclick) =>
    h("button", { type: "button", title: label, "aria-label": label, onclick }, sign);
  const controls = h(
    "div",
    { class: "map-controls" },
    control("+", "Zoom the map in", () => zoom(2)),
    control("−", "Zoom the map out", () => zoom(0.5)),
    control("Fit", "Fit to the data", fit),
  );
  const frame = h("div", { class: "map-frame" }, canvas, controls, scaleBar, tooltip);
  const element = h("div", { class: "map" }, frame, legend);

  let projection, bounds, drag;
  let pinned = [];
  /** The point in the middle, and pixels to a unit. A refresh keeps it once the user has `moved` it. */
  let view = { x: 0, y: 0, scale: 1, moved: false };
  let chosenCells;

  function place() {
    const { clientWidth: width, clientHeight: height } = frame;
    const [left, top] = [width / 2 - view.x * view.scale, height / 2 - view.y * view.scale];
    ground.setAttribute("transform", `translate(${left} ${top}) scale(${view.scale})`);
    for (const { marker, x, y } of pinned) {
      marker.setAttribute("transform", `translate(${left + x * view.scale} ${top + y * view.scale})`);
    }
    const metresPerPixel = projection.stretch(view.y) / view.scale;
    const metres = roundLength(SCALE_BAR_PIXELS * metresPerPixel);
    scaleBar.style.width = `${metres / metresPerPixel}px`;
    fill(scaleBar, metres < 1000 ? `${decimals(metres, 0, 1)} m` : `${decimals(metres / 1000, 0)} km`);
    tooltip.hidden = true;
  }

  function fit() {
    if (!bounds || !frame.clientWidth) return;
    const room = (pixels, [low, high]) => (pixels - 2 * MAP_MARGIN) / Math.max(high - low, SMALLEST_FIT_M);
    const [x, y] = bounds.map(([low, high]) => (low + high) / 2);
    const scale = Math.min(room(frame.clientWidth, bounds[0]), room(frame.clientHeight, bounds[1]));
    view = { x, y, scale, moved: false };
    place();
  }

  function pan(right, down) {
    const y = Math.max(-EARTH_RADIUS_M, Math.min(EARTH_RADIUS_M, view.y - down / view.scale));
    view = { ...view, x: view.x - right / view.scale, y, moved: true };
    place();
  }

  /** The point that is `right` and `down` of the middle stays where it is. */
  function zoom(factor, right = 0, down = 0) {
    const scale = Math.max(2e-5, Math.min(8, view.scale * factor));
    const growth = scale / view.scale - 1;
    view.scale = scale;
    pan(-right * growth, -down * growth);
  }

  function pointer(event) {
    const box = frame.getBoundingClientRect();
    return [event.clientX - box.left, event.clientY - box.top];
  }

  function explain(record, event) {
    if (drag?.began) return;
    const lines = shownColumns(columns)
      .filter(({ name }) => !["band", "evidence"].includes(name) && (record[name] ?? "") !== "")
      .map((column) => h("div", {}, column.title, h("b", {}, withUnit(record[column.name], column.unit))));
    const where = `${record.latitude.toFixed(4)}, ${record.longitude.toFixed(4)}`;
    fill(
      tooltip,
      h("p", {}, record.caption && `${record.caption} at `, where),
      lines,
      record.azimuth != null && h("div", {}, "Azimuth", h("b", {}, `${record.azimuth}°`)),
      record.evidence && h("div", {}, record.evidence),
    );
    tooltip.hidden = false;
    const beside = (at, size, room) => `${Math.max(0, at + 14 + size > room ? at - 14 - size : at + 14)}px`;
    const [x, y] = pointer(event);
    tooltip.style.left = beside(x, tooltip.offsetWidth, frame.clientWidth);
    tooltip.style.top = beside(y, tooltip.offsetHeight, frame.clientHeight);
  }

  /** The findings table has the same links for the keyboard, without thousands of stops. */
  function feature(record, ...shapes) {
    const target = record.cell && page.link?.(link, record);
    const properties = {
      class: `map-${record.layer}`,
      onpointermove: (event) => explain(record, event),
      onpointerleave: () => (tooltip.hidden = true),
    };
    return target ? svg("a", { ...properties, ...target, tabindex: -1 }, shapes) : svg("g", properties, shapes);
  }

  function pin(record, hasCaption) {
    const [x, y] = projection.point(record.latitude, record.longitude);
    const sector =
      record.azimuth != null && svg("path", { d: SECTOR_PATH, transform: `rotate(${record.azimuth})` });
    const shapes =
      record.layer === "cell"
        ? [sector, svg("circle", { r: sector ? 2 : 5 })]
        : [
            svg("circle", { r: 11, class: "halo" }),
            svg("circle", { r: 11 }),
            hasCaption && svg("text", { y: -18 }, record.caption),
          ];
    return { marker: feature(record, shapes), x, y };
  }

  function draw(rows) {
    const records = rows.map((row) => Object.fromEntries(columns.map(({ name }, index) => [name, row[index]])));
    const [hexagons, cells, findings] = ["hexagon", "cell", "finding"].map((name) =>
      records.filter(({ layer }) => layer === name),
    );
    const chosen = new URLSearchParams(location.search).getAll("cell").join();
    if (chosen !== chosenCells) view.moved = false;
    chosenCells = chosen;
    if (!view.moved) projection = mercatorAround(records);

    const outlines = hexagons.map(({ outline }) => JSON.parse(outline).map((at) => projection.point(...at)));
    const polygon = (record, index) =>
      feature(record, svg("polygon", { points: outlines[index].join(" "), fill: band.colours[record.band] }));
    fill(ground, hexagons.map(polygon));
    pinned = [...cells, ...findings].map((record) => pin(record, findings.length <= MOST_CAPTIONS));
    fill(
      markers,
      pinned.map(({ marker }) => marker),
    );

    const serving = new Set(hexagons.map(({ cell }) => cell));
    const wanted = [...findings, ...cells.filter(({ cell }) => serving.has(cell))];
    const points = [...outlines.flat(), ...wanted.map((at) => projection.point(at.latitude, at.longitude))];
    bounds = [0, 1].map((axis) => {
      const values = points.map((point) => point[axis]);
      return [Math.min(...values), Math.max(...values)];
    });

    const present = new Set(records.map((record) => record.band));
    const entry = ([name, colour]) => h("span", { "data-band": name, style: { "--band": colour } }, name);
    fill(
      legend,
      Object.entries(band.colours)
        .filter(([name]) => present.has(name))
        .map(entry),
    );
    settle();
  }

  const settle = () => (view.moved ? place() : fit());

  canvas.addEventListener("pointerdown", (event) => {
    drag = event.button ? null : { x: event.clientX, y: event.clientY, began: false };
  });
  canvas.addEventListener("pointermove", (event) => {
    if (!drag || !event.buttons) return;
    const [right, down] = [event.clientX - drag.x, event.clientY - drag.y];
    if (!drag.began && Math.hypot(right, down) < DRAG_PIXELS) return;
    // Once captured, the click goes to the canvas, and so follows no link.
    canvas.setPointerCapture(event.pointerId);
    drag = { x: event.clientX, y: event.clientY, began: true };
    pan(right, down);
  });
  canvas.addEventListener("lostpointercapture", () => (drag = null));
  canvas.addEventListener("dragstart", (event) => event.preventDefault());
  // The wheel alone scrolls the page. A pinch on a touchpad arrives as the wheel with Ctrl.
  canvas.addEventListener("wheel", (event) => {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    const [x, y] = pointer(event);
    const factor = 2 ** Math.max(-0.5, Math.min(0.5, -event.deltaY / 100));
    zoom(factor, x - frame.clientWidth / 2, y - frame.clientHeight / 2);
  });
  const keys = {
    ArrowLeft: () => pan(60, 0),
    ArrowRight: () => pan(-60, 0),
    ArrowUp: () => pan(0, 60),
    ArrowDown: () => pan(0, -60),
    "+": () => zoom(2),
    "-": () => zoom(0.5),
  };
  canvas.addEventListener("keydown", (event) => {
    if (!Object.hasOwn(keys, event.key) || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys[event.key]();
  });
  onWidthChange(frame, settle);
  return { element, draw };
}
