// Choosing a chart for a query's rows, and turning the rows into its marks.
import type { RowValues } from "veil-client";

export type ChartKind = "bar" | "line" | "scatter";

/** Columns are given by their places, since two may have the same name. */
export interface Choice {
  kind: ChartKind;
  x: number;
  y: number;
  /** The column whose values each get a colour. */
  colour?: number;
}

export interface Mark {
  /** The value of the x column, as the table shows it. */
  label: string;
  /** A number, or a time in milliseconds since 1970. A bar has none. */
  x: number;
  y: number;
  /** The value of the y column, as the table shows it. */
  value: string;
  /** Its place in `groups`. */
  group: number;
}

export interface Marks {
  marks: Mark[];
  groups: string[];
  /** The number of rows that have a NULL where the chart needs a number. */
  undrawable: number;
  /** The number of rows beyond the chart's limit. */
  beyondLimit: number;
}

export const MOST_MARKS: Record<ChartKind, number> = { bar: 60, line: 20_000, scatter: 20_000 };

/** The style sheet has this many colours. */
export const MOST_GROUPS = 8;

type Type = RowValues["types"][number] | undefined;

export const isNumeric = (type: Type): boolean => ["integer", "decimal", "real", "float"].includes(type ?? "");
export const isTemporal = (type: Type): boolean => type === "date" || type === "timestamp";

/** Gives the places of the columns whose type passes `test`. */
export const columnsWhere = ({ types }: RowValues, test: (type: Type) => boolean): number[] =>
  [...types.keys()].filter((column) => test(types[column]));

export const distinctValues = ({ rows }: RowValues, column: number): number =>
  new Set(rows.map((row) => row[column])).size;

/** Suggests a chart: a line over time, bars for categories, and else a scatter plot. Some results have none. */
export function suggestChart(result: RowValues): Choice | undefined {
  const numeric = columnsWhere(result, isNumeric);
  const y = numeric.at(-1);
  if (y === undefined || result.rows.length < 2 || result.columns.length < 2) return undefined;
  const [time] = columnsWhere(result, isTemporal);
  const categories = columnsWhere(result, (type) => type === "text" || type === "boolean");
  const colourBesides = (x?: number): number | undefined =>
    categories.find((column) => column !== x && distinctValues(result, column) <= MOST_GROUPS);
  /** Whether no two rows would be drawn at the same x in the same colour. */
  const isSeries = (x: number, colour?: number): boolean => {
    const places = result.rows.map((row) => JSON.stringify([row[x], colour === undefined ? "" : row[colour]]));
    return new Set(places).size === places.length;
  };

  if (time !== undefined) {
    const colour = colourBesides();
    return { kind: isSeries(time, colour) ? "line" : "scatter", x: time, y, colour };
  }
  const [category] = categories;
  if (category !== undefined) {
    const colour = isSeries(category) ? undefined : colourBesides(category);
    const fitsBars = result.rows.length <= MOST_MARKS.bar && isSeries(category, colour);
    if (fitsBars || numeric.length === 1) return { kind: "bar", x: category, y, colour };
  }
  const [x = y] = numeric;
  if (x === y) return undefined;
  const colour = colourBesides();
  // Whole numbers that each come once, such as years or ages, are the groups of a GROUP BY.
  const isGrouping = result.types[x] === "integer" && isSeries(x, colour);
  return { kind: isGrouping ? "line" : "scatter", x, y, colour };
}

/** Reads a cell as a place on an axis. A time has no zone, so it is placed and labelled as if it were UTC. */
function coordinate(cell: string | null | undefined, type: Type): number {
  if (cell === null || cell === undefined) return NaN;
  if (type === "timestamp") return Date.parse(`${cell.replace(" ", "T")}Z`);
  return type === "date" ? Date.parse(cell) : Number(cell);
}

export function marksOf({ rows, types }: RowValues, { kind, x, y, colour }: Choice): Marks {
  const groups: string[] = [];
  const groupOf = (name: string): number => (groups.includes(name) ? groups.indexOf(name) : groups.push(name) - 1);
  const drawable: Mark[] = [];
  for (const row of rows) {
    const place = { x: kind === "bar" ? 0 : coordinate(row[x], types[x]), y: coordinate(row[y], types[y]) };
    if (!Number.isFinite(place.x) || !Number.isFinite(place.y)) continue;
    const group = colour === undefined ? 0 : groupOf(row[colour] ?? "NULL");
    drawable.push({ ...place, label: row[x] ?? "NULL", value: row[y] ?? "", group });
  }
  const marks = drawable.slice(0, MOST_MARKS[kind]);
  return { marks, groups, undrawable: rows.length - drawable.length, beyondLimit: drawable.length - marks.length };
}
