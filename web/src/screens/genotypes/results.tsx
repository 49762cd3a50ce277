import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Association, GwasSummary, RowQuery } from "veil-client";
import { engine } from "../../engine";
import { count, figure, probability, sentence } from "../../format";
import { Facts, Notice, Problem } from "../../ui/feedback";
import { save } from "../../ui/files";
import { TextField } from "../../ui/forms";
import { useAction, useLoaded } from "../../ui/hooks";
import { type Heading, PAGE_ROWS, Pager, Table } from "../../ui/table";
import { Plots } from "./plots";

const COLUMNS: [title: string, order: RowQuery["order"], cell: (row: Association) => string][] = [
  ["Variant", "id", ({ variant }) => variant.id],
  ["Position", "file", ({ variant }) => `${variant.chromosome}:${variant.position}`],
  ["REF/ALT", undefined, ({ variant }) => `${variant.reference}/${variant.alternate}`],
  ["ALT frequency", "frequency", ({ frequency }) => figure(frequency)],
  ["Calls", "calls", ({ calls }) => count(calls)],
  ["Beta", "beta", ({ test }) => figure(test?.beta)],
  ["SE", "standard_error", ({ test }) => figure(test?.standard_error)],
  ["z", "z", ({ test }) => figure(test?.z)],
  ["p", "p", ({ test }) => probability(test?.minus_log10_p)],
];

function Variants(): VNode {
  const [query, setQuery] = useState<Required<RowQuery>>({
    search: "",
    order: "p",
    descending: false,
    offset: 0,
    limit: PAGE_ROWS,
  });
  const { value, error } = useLoaded(() => engine().gwasRows(query), [query]);
  const heading = ([title, order]: (typeof COLUMNS)[number], column: number): Heading => ({
    title,
    numeric: column > 2,
    sorted: order !== query.order ? undefined : query.descending ? "descending" : "ascending",
    onSort:
      order && (() => setQuery({ ...query, order, descending: order === query.order && !query.descending, offset: 0 })),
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
        rows={value?.rows.map((row) => COLUMNS.map(([, , cell]) => cell(row))) ?? []}
      />
      {value && (
        <Pager offset={query.offset} total={value.matches} onMove={(offset) => setQuery({ ...query, offset })} />
      )}
    </section>
  );
}

export function Results({ name, summary }: { name: string; summary: GwasSummary }): VNode {
  const saving = useAction();
  const download = async (): Promise<void> => save(`${name}.${summary.trait_name}.tsv`, await engine().gwasTsv());
  const methods = { logistic: `Logistic, ${summary.rounds} rounds`, one_shot: "Logistic, one-shot", linear: "Linear" };
  return (
    <>
      <section class="card">
        <div class="row spread">
          <div>
            <h2>Results for {summary.trait_name}</h2>
            <small>Covariates: {summary.covariates.join(", ") || "none"}</small>
          </div>
          <button type="button" onClick={() => saving.start(download)}>
            Download TSV
          </button>
        </div>
        <Problem error={saving.error} />
        {summary.warnings.map((warning) => (
          <Notice key={warning} kind="warning">
            {sentence(warning)}
          </Notice>
        ))}
        <Facts
          facts={[
            ["Model", methods[summary.method]],
            ["People", count(summary.people) + (summary.cases === null ? "" : ` (${count(summary.cases)} cases)`)],
            ["Left out for a missing value", count(summary.left_out)],
            ["Variants tested", `${count(summary.tested)} of ${count(summary.variants)}`],
            ["Genomic inflation", summary.inflation?.toFixed(3) ?? "NA"],
          ]}
        />
        {summary.tested > 0 && <Plots peak={summary.peak} />}
      </section>
      <Variants />
    </>
  );
}
