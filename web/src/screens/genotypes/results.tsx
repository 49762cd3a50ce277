// Showing a finished GWAS, whose rows stay in the worker.
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Association, GwasSummary, RowQuery } from "veil-client";
import { engine } from "../../engine";
import { count, figure, probability } from "../../format";
import { Facts, Notice, Notices, Problem } from "../../ui/feedback";
import { Select, TextField } from "../../ui/forms";
import { useLoaded, useScrolledTo } from "../../ui/hooks";
import { type Heading, PAGE_ROWS, Pager, Table } from "../../ui/table";
import { Download } from "./download";
import { type FilterFields, Removals } from "./filters";
import { Plots } from "./plots";

interface Column {
  title: string;
  numeric: boolean;
  /** The order that a click on its heading asks for, if it can be sorted. */
  order?: RowQuery["order"];
  cell: (row: Association) => string;
}

const COLUMNS: Column[] = [
  { title: "Variant", numeric: false, order: "id", cell: ({ variant }) => variant.id },
  {
    title: "Position",
    numeric: false,
    order: "file",
    cell: ({ variant }) => `${variant.chromosome}:${variant.position}`,
  },
  { title: "REF/ALT", numeric: false, cell: ({ variant }) => `${variant.reference}/${variant.alternate}` },
  { title: "ALT frequency", numeric: true, order: "frequency", cell: ({ frequency }) => figure(frequency) },
  { title: "Calls", numeric: true, order: "calls", cell: ({ calls }) => count(calls) },
  { title: "Beta", numeric: true, order: "beta", cell: ({ test }) => figure(test?.beta) },
  { title: "SE", numeric: true, order: "standard_error", cell: ({ test }) => figure(test?.standard_error) },
  { title: "z", numeric: true, order: "z", cell: ({ test }) => figure(test?.z) },
  { title: "p", numeric: true, order: "p", cell: ({ test }) => probability(test?.minus_log10_p) },
];

/** The table of results. The worker searches and sorts them, and sends one page at a time. */
function Variants({ study, trait }: { study: string; trait: number }): VNode {
  const [query, setQuery] = useState<Required<RowQuery>>({
    search: "",
    order: "p",
    descending: false,
    offset: 0,
    limit: PAGE_ROWS,
  });
  const { value, error } = useLoaded(() => engine().gwasRows(study, trait, query), [trait, query]);
  const direction = query.descending ? "descending" : "ascending";
  const sortBy = (order: typeof query.order): void => {
    // A second click on the same heading reverses the order.
    const descending = order === query.order && !query.descending;
    setQuery({ ...query, order, descending, offset: 0 });
  };
  const heading = ({ title, numeric, order }: Column): Heading => ({
    title,
    numeric,
    sorted: order === query.order ? direction : undefined,
    onSort: order && (() => sortBy(order)),
  });
  return (
    <section class="card">
      <TextField
        optional
        label="Search by id, or by chromosome:position"
        value={query.search}
        onChange={(search) => setQuery({ ...query, search, offset: 0 })}
      />
      <Problem error={error} />
      <Table
        label="Variants"
        headings={COLUMNS.map(heading)}
        rows={value?.rows.map((row) => COLUMNS.map(({ cell }) => cell(row))) ?? []}
      />
      {value && (
        <Pager offset={query.offset} total={value.matches} onMove={(offset) => setQuery({ ...query, offset })} />
      )}
    </section>
  );
}

function modelOf({ method, rounds, saddle_point }: GwasSummary): string {
  if (saddle_point) return "Logistic, with saddle-point tests";
  return { logistic: `Logistic, ${rounds} rounds`, one_shot: "Logistic, one-shot", linear: "Linear" }[method];
}

interface Props {
  name: string;
  /** One for each trait. */
  summaries: GwasSummary[];
  filters: FilterFields;
  /** The variants that truly raise the risk, if the study is the simulated sample. */
  planted?: string[];
}

/** The summary, the plots and the table of the last GWAS, for one of its traits at a time. */
export function Results({ name, summaries, filters, planted }: Props): VNode | null {
  const [trait, setTrait] = useState(0);
  const card = useScrolledTo<HTMLElement>();
  const summary = summaries[trait];
  if (!summary) return null;
  return (
    <>
      <section class="card" ref={card}>
        {summaries.length > 1 && (
          <Select
            label="Show the results for"
            options={summaries.map(({ trait_name }, index) => [String(index), trait_name] as const)}
            value={String(trait)}
            onChange={(index) => setTrait(Number(index))}
          />
        )}
        <div>
          <h2>Results for {summary.trait_name}</h2>
          <small>Covariates: {summary.covariates.join(", ") || "none"}</small>
        </div>
        {planted && (
          <Notice>The sample is simulated. These variants raise the risk of its disease: {planted.join(", ")}.</Notice>
        )}
        <Notices kind="warning" notices={summary.warnings} />
        <Facts
          facts={[
            ["Model", modelOf(summary)],
            ["People", count(summary.people) + (summary.cases === null ? "" : ` (${count(summary.cases)} cases)`)],
            ["Left out for a missing value", count(summary.left_out)],
            ["Variants tested", `${count(summary.tested)} of ${count(summary.variants)}`],
            ["Genomic inflation", summary.inflation?.toFixed(3) ?? "NA"],
          ]}
        />
        <Removals label="Removed before testing" removals={summary.filtered} fields={filters} />
        {summary.tested > 0 && <Plots key={trait} study={name} trait={trait} peak={summary.peak} />}
      </section>
      <Download study={name} traitName={summary.trait_name} trait={trait} />
      <Variants key={trait} study={name} trait={trait} />
    </>
  );
}
