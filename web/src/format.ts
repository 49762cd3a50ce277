// How the page writes numbers, sizes, dates and messages.

const LOCALE = "en";

export const count = (value: number): string => value.toLocaleString(LOCALE);

/** Writes a number with its noun, such as "1 row" or "2,000 rows". */
export const counted = (value: number, one: string, many = `${one}s`): string =>
  `${count(value)} ${value === 1 ? one : many}`;

/** Writes a size to three digits, in decimal units. */
export function bytes(value: number): string {
  const step = Math.min(4, Math.floor(Math.log10(Math.max(value, 1)) / 3));
  const size = (value / 1000 ** step).toLocaleString(LOCALE, { maximumSignificantDigits: 3 });
  return `${size} ${["B", "kB", "MB", "GB", "TB"][step] ?? ""}`;
}

/** Writes a length of time for the user, rounded to seconds, minutes or tenths of an hour. */
export function duration(seconds: number): string {
  if (seconds < 90) return `${Math.max(1, Math.round(seconds))} s`;
  return seconds < 5400 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

/** Writes the day of a time that is given in seconds since 1970. */
export const date = (seconds: number): string =>
  new Date(1000 * seconds).toLocaleDateString(LOCALE, { dateStyle: "medium" });

/** Writes a statistic to four digits, or NA. */
export const figure = (value: number | null | undefined): string => value?.toPrecision(4) ?? "NA";

/** Writes a p-value. It takes the negative logarithm, since the value itself may be too small for a number. */
export function probability(minusLog10: number | undefined): string {
  if (minusLog10 === undefined) return "NA";
  if (minusLog10 < 3) return (10 ** -minusLog10).toPrecision(3);
  const exponent = Math.ceil(minusLog10);
  return `${(10 ** (exponent - minusLog10)).toFixed(2)}e-${exponent}`;
}

/** Gives a notice from the client its full stop. */
export const stopped = (text: string): string => (/[.?!]$/.test(text) ? text : `${text}.`);

/** Capitalises a message from the client, if it starts with one of the usual first words. */
export const sentence = (text: string): string =>
  // A message may start with a name, which keeps its spelling.
  text.replace(
    /^(the|there|this|a|an|wrong|no|only|give|choose|cannot|perfect|collinear|left out|matched|batch) /,
    (word) => word.replace(/./, (first) => first.toUpperCase()),
  );

/** Splits what a user typed at its commas, and drops empty items. */
export const commaList = (text: string): string[] =>
  text
    .split(",")
    .map((item) => item.trim())
    .filter(Boolean);

/** Suggests a data set's name from a file's name. */
export const nameFrom = (file: string): string =>
  file
    .replace(/\..*$/, "")
    .replace(/[^\p{L}\p{N}_]+/gu, "_")
    .slice(0, 64);
