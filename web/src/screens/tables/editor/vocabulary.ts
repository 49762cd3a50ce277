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

/** Finds the word at the line and column that an error names, if it names any. */
export function errorSpan({ message }: Error, sql: string): Span | undefined {
  const place = /line:? (\d+), column:? (\d+)/i.exec(message);
  if (!place) return undefined;
  const lines = sql.split("\n");
  const lineIndex = Number(place[1]) - 1;
  const line = lines[lineIndex];
  if (line === undefined) return undefined;

  // The message counts characters, and some take two units.
  const before = [...line].slice(0, Number(place[2]) - 1).join("");
  const from = lines.slice(0, lineIndex).reduce((sum, earlier) => sum + earlier.length + 1, before.length);
  const word = /^("[^"]*"|'[^']*'|[\p{L}\p{N}_]+|\S)/u.exec(sql.slice(from))?.[0];
  if (word) return { from, to: from + word.length };
  // An error at the end of the query is marked on its last word.
  const last = /(\S+)\s*$/.exec(sql.slice(0, from));
  return last?.[1] ? { from: last.index, to: last.index + last[1].length } : undefined;
}
