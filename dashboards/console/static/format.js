// Numbers and times as the console shows them. A time is seconds since 1970.

import { remembered } from "./dom.js";

export const NO_VALUE = "–";
export const DAY = 86400;

/** `utc`, or `local` for the browser's own. */
export const zone = remembered("zone", "utc");

const numberFormats = new Map();

export function decimals(value, least, most = least) {
  const key = `${least} ${most}`;
  if (!numberFormats.has(key)) {
    const digits = { minimumFractionDigits: least, maximumFractionDigits: most };
    numberFormats.set(key, new Intl.NumberFormat("en-US", digits));
  }
  return numberFormats.get(key).format(value);
}

export function counted(number, noun) {
  return `${decimals(number, 0)} ${noun}${number === 1 ? "" : "s"}`;
}

export function isNumeric(unit) {
  return !["text", "time"].includes(unit);
}

export function unitSign(unit) {
  return ["text", "time", "count", "number", "exact"].includes(unit) ? "" : unit;
}

/** Without its unit. Rounding never hides the one failure in a million, or the one success. */
export function figure(value, unit) {
  if (value == null) return NO_VALUE;
  if (unit === "time") return dateTime(value);
  if (unit === "text" || unit === "exact") return String(value);
  if (unit === "%")
    return decimals(value > 0 && value < 100 ? Math.min(Math.max(value, 0.01), 99.99) : value, 2);
  if (["count", "s", "kbit/s"].includes(unit)) return decimals(value, 0);
  if (unit === "number") return decimals(value, 0, 2);
  return decimals(value, ["ms", "dBm", "dB"].includes(unit) ? 1 : 2);
}

export function withUnit(value, unit) {
  const sign = value == null ? "" : unitSign(unit);
  return figure(value, unit) + (sign && `\u00a0${sign}`);
}

export function duration(seconds) {
  if (seconds < 1) return `${decimals(seconds * 1000, 0)} ms`;
  if (seconds < 60) return `${decimals(seconds, 0, 1)} s`;
  if (seconds < 2 * 3600) return `${decimals(seconds / 60, 0)} min`;
  return seconds < 2 * DAY ? `${decimals(seconds / 3600, 0, 1)} h` : `${decimals(seconds / DAY, 0)} days`;
}

/** Seconds east of UTC, which daylight saving changes. */
export function zoneOffset(time) {
  return zone.get() === "local" ? -60 * new Date(time * 1000).getTimezoneOffset() : 0;
}

export function zoneName(time) {
  const offset = zoneOffset(time);
  const size = new Date(Math.abs(offset) * 1000).toISOString().slice(11, 16);
  return offset ? `UTC${offset < 0 ? "−" : "+"}${size}` : "UTC";
}

function wallClock(time) {
  return new Date(Math.floor((time + zoneOffset(time)) * 1000 + 0.0005)).toISOString();
}

export const dayOf = (time) => wallClock(time).slice(0, 10);

/** The day, if the range lies within one. */
export const onlyDay = ({ start, end }) => (dayOf(start) === dayOf(end - 1) ? dayOf(start) : "");

const CLOCK_ENDS = { minutes: 16, seconds: 19, milliseconds: 23 };

export function clockOf(time, precision = "minutes") {
  return wallClock(time).slice(11, CLOCK_ENDS[precision]);
}

export function dateTime(time, precision = time % 60 ? "seconds" : "minutes") {
  return `${dayOf(time)} ${clockOf(time, precision)}`;
}

export function period(start, end) {
  const firstZone = zoneName(start) === zoneName(end) ? "" : ` ${zoneName(start)}`;
  const last = dayOf(start) === dayOf(end) ? clockOf(end) : dateTime(end, "minutes");
  return `${dateTime(start, "minutes")}${firstZone} – ${last} ${zoneName(end)}`;
}

export function isoTime(time) {
  return new Date(Math.round(time * 1000)).toISOString().replace(".000Z", "Z");
}

/** Reads `2026-03-02 09:30` in the chosen zone. Anything else is NaN. */
export function parseTime(text) {
  const match = /^(\d{4}-\d\d-\d\d)(?:[ T](\d\d:\d\d))?$/.exec(text.trim());
  if (!match) return NaN;
  const time = Date.parse(`${match[1]}T${match[2] ?? "00:00"}${zone.get() === "local" ? "" : "Z"}`) / 1000;
  // Date.parse takes 30 February for a day in March.
  return Number.isNaN(time) || dayOf(time) !== match[1] ? NaN : time;
}
