// The range and the ticks of a chart's axis.

export interface Axis {
  ticks: { at: number; text: string }[];
  /** Gives a value's place along the axis, from 0 to 1. */
  share: (value: number) => number;
}

const SECOND = 1000;
const HOUR = 3600 * SECOND;
const DAY = 24 * HOUR;
const MONTH = 30.44 * DAY;

/** The steps between ticks that are less than a month apart. */
const SHORT_STEPS = [
  ...[1, 5, 15, 60, 300, 900].map((seconds) => seconds * SECOND),
  ...[1, 3, 6, 12].map((hours) => hours * HOUR),
  ...[1, 2, 7, 14].map((days) => days * DAY),
];

const lowest = (values: number[]): number => values.reduce((least, value) => Math.min(least, value));
const highest = (values: number[]): number => values.reduce((most, value) => Math.max(most, value));

/** Rounds a step up to 1, 2 or 5 times a power of ten. */
function roundStep(least: number): number {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * ([1, 2, 5].find((factor) => factor * power >= least) ?? 10);
}

/** Gives the multiples of `step` from `from` to `to`. */
function multiples(from: number, to: number, step: number): number[] {
  const first = Math.ceil(from / step - 1e-9);
  const count = Math.floor(to / step + 1e-9) - first + 1;
  return Array.from({ length: Math.max(count, 0) }, (_, index) => (first + index) * step);
}

function numberText(value: number, step: number): string {
  if (Math.abs(value) < step / 2) return "0";
  const rounded = Number(value.toPrecision(14));
  if (step < 1e-5 || Math.abs(value) >= 1e9) return rounded.toExponential();
  // Four digits may be a year, which takes no comma.
  return rounded.toLocaleString("en", { maximumFractionDigits: 6, useGrouping: Math.abs(value) >= 10_000 });
}

/** Makes an axis with about `count` steps, which ends on round numbers. There must be at least one value. */
export function numberAxis(values: number[], count: number): Axis {
  const low = lowest(values);
  const high = highest(values);
  const span = high - low > 1e-12 * Math.abs(high) ? high - low : Math.abs(high) || 1;
  const step = Math.max(roundStep(span / count), values.every(Number.isInteger) ? 1 : 0);
  const from = step * Math.floor(low / step);
  const to = Math.max(step * Math.ceil(high / step), from + step);
  return {
    ticks: multiples(from, to, step).map((at) => ({ at, text: numberText(at, step) })),
    share: (value) => (value - from) / (to - from),
  };
}

/** Gives ticks at the starts of months or years, at least `leastStep` milliseconds apart. */
function calendarTicks(from: number, to: number, leastStep: number): Axis["ticks"] {
  const months = leastStep / MONTH;
  const step = [1, 2, 3, 6, 12].find((length) => length >= months) ?? 12 * roundStep(months / 12);
  const monthOf = (time: number): number => 12 * new Date(time).getUTCFullYear() + new Date(time).getUTCMonth();
  return multiples(monthOf(from), monthOf(to), step)
    .map((month) => new Date(0).setUTCFullYear(Math.floor(month / 12), month % 12))
    .filter((at) => at >= from)
    .map((at) => ({ at, text: new Date(at).toISOString().slice(0, step < 12 ? 7 : 4) }));
}

/** Makes an axis for times in milliseconds, with at most `count` steps. There must be at least one value. */
export function timeAxis(values: number[], count: number): Axis {
  const from = lowest(values);
  const to = highest(values) > from ? highest(values) : from + DAY;
  const share = (value: number): number => (value - from) / (to - from);
  const leastStep = Math.max((to - from) / count, values.every((value) => value % DAY === 0) ? DAY : 0);
  const step = SHORT_STEPS.find((length) => length >= leastStep);
  if (step === undefined) return { ticks: calendarTicks(from, to, leastStep), share };

  const text = (at: number): string => {
    const written = new Date(at).toISOString();
    return at % DAY === 0 ? written.slice(0, 10) : written.slice(11, step < 60 * SECOND ? 19 : 16);
  };
  return { ticks: multiples(from, to, step).map((at) => ({ at, text: text(at) })), share };
}
