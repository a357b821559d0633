// Where a chart's axes begin and end, and their ticks.

import { DAY, clockOf, dayOf, decimals, unitSign, zoneOffset } from "./format.js";

const MINUTES = [1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720].map((minutes) => minutes * 60);
const TICK_SECONDS = [...MINUTES, ...[1, 2, 7, 14, 28, 91, 364, 1820, 7280].map((days) => days * DAY)];
const TICK_PIXELS = 60;
const compactFormat = new Intl.NumberFormat("en-US", { notation: "compact", maximumSignificantDigits: 3 });

export const compact = (value) => compactFormat.format(value);

/** Starts at zero, except for a level in dBm, and a ratio near 100 %. A ratio spans one point or more. */
export function valueAxis(values, unit, wanted) {
  let low = Math.min(0, ...values);
  let high = Math.max(unit === "%" || unit === "count" ? 1 : 0, ...values);
  if (unit === "%" && high > 90 && high <= 100 && low === 0) [low, high] = [Math.min(99, ...values), 100];
  if (unit === "dBm" && values.length) [low, high] = [Math.min(...values) - 1, Math.max(...values) + 1];
  const rough = Math.max((high - low || 1) / wanted, unit === "count" ? 1 : 0);
  const power = 10 ** Math.floor(Math.log10(rough));
  const factors = unit === "count" && power < 10 ? [1, 2, 5, 10] : [1, 2, 2.5, 5, 10];
  const step = factors.find((factor) => factor * power >= rough) * power;
  const first = Math.floor(low / step + 1e-9);
  const last = Math.max(Math.ceil(high / step - 1e-9), first + 1);
  const [per, sign] = unit === "kbit/s" && last * step >= 1000 ? [1000, "Mbit/s"] : [1, unitSign(unit)];
  const digits = (value) => (value < 1e4 || sign ? decimals(value, 0, 4) : compact(value));
  const label = (value) => `${digits(value / per)} ${sign}`.trim();
  const ticks = Array.from({ length: last - first + 1 }, (_, index) => (first + index) * step);
  return {
    low: first * step,
    high: last * step,
    ticks: ticks.map((value) => ({ value, label: label(value) })),
  };
}

/** Round times of the chosen zone. Midnight shows its date. */
export function timeTicks(start, end, pixels) {
  const fits = (seconds) => ((end - start) / seconds) * TICK_PIXELS <= pixels;
  const step = TICK_SECONDS.find(fits) ?? TICK_SECONDS.at(-1);
  const ticks = [];
  for (let wall = Math.ceil((start + zoneOffset(start)) / step) * step; ; wall += step) {
    const time = wall - zoneOffset(wall - zoneOffset(wall));
    if (time > end) return ticks;
    const date = dayOf(time).slice(step > 28 * DAY ? 0 : 5, step > 28 * DAY ? 7 : 10);
    ticks.push({ time, label: clockOf(time) === "00:00" ? date : clockOf(time) });
  }
}
