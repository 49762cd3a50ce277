// What the editor knows of a query's words, and of the place of an error in it.

export interface Vocabulary {
  keywords: string[];
  functions: string[];
  tables: { name: string; columns: string[] }[];
}

/** Puts a name in quotes if SQL needs them. */
export function quoted(name: string, keywords: string[] = []): string {
  const isPlain = /^[a-z_]\w*$/i.test(name) && !keywords.includes(name.toUpperCase());
  return isPlain ? name : `"${name.replaceAll('"', '""')}"`;
}

/** A part of a query, in UTF-16 units from its start. */
export interface Span {
  from: number;
  to: number;
}

/** An error that has a place ends with its line and column, an excerpt of the query, and carets under that. */
const PLACE = /\nAt line (\d+), column (\d+):\n.*\n *(\^+)$/;

/** Finds the part of the query that an error is about, if it names one. */
export function errorSpan({ message }: Error, sql: string): Span | undefined {
  const [, lineNumber, column, carets] = PLACE.exec(message) ?? [];
  const lines = sql.split("\n");
  const lineIndex = Number(lineNumber) - 1;
  const line = lines[lineIndex];
  if (line === undefined || carets === undefined) return undefined;

  // The message counts characters, and some take two units.
  const lineStart = lines.slice(0, lineIndex).reduce((sum, earlier) => sum + earlier.length + 1, 0);
  const offsetOf = (characters: number): number => lineStart + [...line].slice(0, characters).join("").length;
  const from = offsetOf(Number(column) - 1);
  const to = offsetOf(Number(column) - 1 + carets.length);
  if (to > from) return { from, to };
  // An error at the end of the query is marked on its last word.
  const last = /(\S+)\s*$/.exec(sql.slice(0, from));
  return last?.[1] ? { from: last.index, to: last.index + last[1].length } : undefined;
}
