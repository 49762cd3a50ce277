// Showing how a study's traits and covariates were read.
import type { VNode } from "preact";
import type { CohortColumn } from "veil-client";
import { count } from "../../format";
import { Table } from "../../ui/table";

/** Whether a column is a trait of cases and controls. */
export const isBinary = ({ as_trait }: CohortColumn): boolean => as_trait !== null && as_trait !== "quantitative";

function roleOf({ as_trait, as_covariate }: CohortColumn): string {
  if (!as_trait) return "Covariate";
  return as_covariate ? "Trait or covariate" : "Trait";
}

/** Says how a column's values were read. */
function codingOf({ as_trait, levels }: CohortColumn): string {
  if (as_trait === "zero_one") return "Binary, 1 = case";
  if (as_trait === "one_two") return "Binary, 2 = case";
  return levels.length ? `Categories: ${levels.join(", ")}` : "Numbers";
}

export function ColumnTable({ label, columns }: { label: string; columns: CohortColumn[] }): VNode {
  const headings = [{ title: "Column" }, { title: "Role" }, { title: "Read as" }, { title: "Values", numeric: true }];
  const rows = columns.map((column) => [column.name, roleOf(column), codingOf(column), count(column.present)]);
  return <Table label={label} headings={headings} rows={rows} />;
}
