// What the page says about each kind of data set.
import type { Dataset } from "veil-client";
import { counted } from "../format";

interface Kind {
  title: string;
  /** What one is called in a sentence. */
  noun: string;
  shape: (rows: number, width: number) => string;
  /** The screen that works on it, and the label of the link to that screen. */
  action: { screen: string; label: string };
  /** What the server can see of it. */
  seen: string;
  /** What the server cannot see of it. */
  hidden: string;
}

export const KINDS: Record<Dataset["kind"], Kind> = {
  genotypes: {
    title: "Genotypes",
    noun: "study",
    shape: (rows, width) => `${counted(rows, "person", "people")} × ${counted(width, "variant")}`,
    action: { screen: "gwas", label: "Run GWAS" },
    seen: "Whether any call is missing, how many levels each category has, and which columns each analysis uses.",
    hidden: "Any genotype, any trait or covariate value, the ids of people and variants, and every result.",
  },
  matrix: {
    title: "Matrix",
    noun: "matrix",
    shape: (rows, width) => `${counted(rows, "row")} × ${counted(width, "column")}`,
    action: { screen: "spmv", label: "Multiply" },
    seen: "Whether it holds integers, roughly how long its rows are when sorted by length, and how many vectors each product has.",
    hidden: "Any entry, where the entries lie, which row has which length, any vector, and every result.",
  },
  table: {
    title: "Table",
    noun: "table",
    shape: (rows, width) => `${counted(rows, "row")} × ${counted(width, "column")}`,
    action: { screen: "sql", label: "Query" },
    seen: "Each column's width in bits and whether it has NULLs, the shape of each query, and roughly whether it returns few rows.",
    hidden: "Any value, the words in a text column, the literals in your queries, which rows match, and every result.",
  },
  collection: {
    title: "Collection",
    noun: "collection",
    shape: (records) => counted(records, "record"),
    action: { screen: "collections", label: "Open" },
    seen: "Each record's padded size, which records are written, and which a plain get reads.",
    hidden: "Any key or value, the keys' order, what you search for, and which record a private get reads.",
  },
};

/** The kinds that are uploaded in batches. */
export type UploadedKind = Exclude<Dataset["kind"], "collection">;

/** Gives the rows or the bytes of all of a data set's batches. A collection's rows are its records. */
export function total({ batches, collection }: Dataset, field: "rows" | "bytes"): number {
  if (collection) return field === "rows" ? collection.records : collection.bytes;
  return batches.reduce((sum, batch) => sum + batch[field], 0);
}

/** Describes a data set's size, such as "245 people × 300 variants". */
export function shape(dataset: Dataset): string {
  const size = KINDS[dataset.kind].shape(total(dataset, "rows"), dataset.batches[0]?.width ?? 0);
  // The server cannot tell a deleted row from another until the table is compacted.
  return dataset.batches.some((batch) => batch.may_have_deleted_rows) ? `up to ${size}` : size;
}
