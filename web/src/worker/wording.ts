// The client's messages advise in the terms of the command line. This puts that advice in the terms of the page.

/** The label of the control that does what each flag does. */
export const LABELS: Record<string, string> = {
  append: "Store it as",
  categorical: "Read as categories",
  columns: "Upload only these columns",
  "covar-name": "Upload only these covariates",
  "date-order": "Date order",
  "decimal-mark": "Decimal mark",
  delimiter: "Delimiter",
  "header-line": "Header line",
  "missing-code": "Codes for a missing value",
  null: "Words for NULL",
  quantitative: "Read as measurements",
  real: "Store integers as real numbers",
  "ref-first": "REF allele in BGEN",
  "skip-mismatches": "Store variants that do not match as missing",
  spa: "Saddle-point tests",
  type: "Types",
};

/** What is rewritten before the remaining flags get their labels. */
const PHRASES: [RegExp, string][] = [
  [/,? with `veil release budget [^`]*`/g, " on the Publish screen"],
  [/with `veil upload phenotypes[^`]*`/g, "on the Traits screen"],
  [/`veil upload phenotypes`/g, "the Traits screen"],
  [/`veil delete [^`]* --batch [^`]*`/g, "deleting that batch"],
  [/`veil list [^`]*`/g, "the Data sets screen"],
  [/ \(--[a-z][^()]*\)/g, ""],
  [/; --force runs it anyway/g, ""],
  [/ or --ref-last| point or comma| dmy or mdy/g, ""],
  [/--type '([^']*)'/g, "--type set to $1"],
  [/give --(missing-code|quantitative|delimiter) (?=[^\s,;])/g, "set --$1 to "],
  [/give --(header-line|delimiter)/g, "set --$1"],
];

/** A user's own text, in quotes or in the excerpt of a query, and another program's command line. These stay. */
const VERBATIM = /("(?:[^"\\]|\\.)*"|`(?!veil )[a-z][^`]* [^`]*`|\nAt line [^]*)/;

function rewordPlain(text: string): string {
  const rephrased = PHRASES.reduce((earlier, [phrase, replacement]) => earlier.replace(phrase, replacement), text);
  return rephrased.replace(/(?<![\w-])--([a-z][a-z-]*)/g, (flag, name: string) =>
    Object.hasOwn(LABELS, name) ? `the option “${LABELS[name]}”` : flag,
  );
}

export function reword(message: string): string {
  if (!message.includes("--") && !message.includes("`veil ")) return message;
  // Splitting at a group puts what it matched at the odd places.
  return message
    .split(VERBATIM)
    .map((piece, index) => (index % 2 ? piece : rewordPlain(piece)))
    .join("");
}

/** Rewords the `notices` and `warnings` of a call's result, and of the objects in it, in place. */
export function rewordNotices(result: unknown, depth = 2): void {
  if (typeof result !== "object" || result === null || ArrayBuffer.isView(result)) return;
  for (const [name, value] of Object.entries(result)) {
    if ((name === "notices" || name === "warnings") && Array.isArray(value)) {
      Object.assign(result, { [name]: value.map((message) => reword(String(message))) });
    } else if (depth > 1 && !Array.isArray(value)) {
      rewordNotices(value, depth - 1);
    }
  }
}
