// Polygenic scores from a file of weights.
import type { VNode } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import type { PersonScore } from "veil-client";
import { engine } from "../../engine";
import { commaList, count, counted, figure } from "../../format";
import { useDropped } from "../../ui/dropped";
import { ActionStatus, Facts, Notices } from "../../ui/feedback";
import { save } from "../../ui/files";
import { Form, OptionalFile, Submit, TextField } from "../../ui/forms";
import { useAction } from "../../ui/hooks";
import type { Scored, WeightsFile } from "../../worker/people";
import type { Task } from "../../worker/state";
import { type FilterFields, parseFilters, Removals } from "../genotypes/filters";
import { type PersonColumn, PersonTable } from "./person-table";

const COLUMNS: PersonColumn<PersonScore>[] = [
  { title: "Alleles called", numeric: true, cell: ({ alleles }) => count(alleles) },
  { title: "Sum", numeric: true, cell: ({ sum }) => figure(sum) },
  { title: "Average", numeric: true, cell: ({ average }) => figure(average) },
];

function parseColumns(typed: string): WeightsFile["columns"] {
  const [id, allele, weight, ...others] = commaList(typed);
  if (!id) return undefined;
  if (!allele || !weight || others.length > 0)
    throw new Error("Give three columns: the id, the allele and the weight.");
  return [id, allele, weight];
}

interface Props {
  name: string;
  filters: FilterFields;
}

/** A finished run, with what it was given. */
type Run = Scored & { filters: FilterFields; fileName: string };

function Results({ name, filters, fileName, results, notices, tsv, unmatchedTsv }: Props & Run): VNode {
  return (
    <div class="screen">
      <div class="row spread">
        <div>
          <h2>Scores of {counted(results.people.length, "person", "people")}</h2>
          <small>Weights: {fileName}</small>
        </div>
        <div class="row">
          <button type="button" onClick={() => save(`${name}-scores.tsv`, tsv)}>
            Download the scores
          </button>
          {results.unmatched > 0 && (
            <button type="button" onClick={() => save(`${name}-unmatched.tsv`, unmatchedTsv)}>
              Download what was left out
            </button>
          )}
        </div>
      </div>
      <Notices notices={notices} />
      <Notices kind="warning" notices={results.warnings} />
      <Facts
        facts={[
          ["Weights used", count(results.used)],
          ["Weights left out", count(results.unmatched)],
        ]}
      />
      <Removals label="Removed before scoring" removals={results.filtered} fields={filters} />
      <PersonTable label="Each person's score" people={results.people} columns={COLUMNS} />
    </div>
  );
}

export function PolygenicScores({ name, filters }: Props): VNode {
  const [file, setFile] = useState<File>();
  const [columns, setColumns] = useState("");
  const [last, setLast] = useState<Run>();
  const action = useAction();
  useEffect(() => action.cancel, []);

  const run = async (task: Task): Promise<void> => {
    if (!file) throw new Error("Choose a file of weights.");
    const weights = { file, columns: parseColumns(columns) };
    const chosen = parseFilters(filters);
    setLast(undefined);
    setLast({ ...(await engine().score(name, weights, chosen, task)), filters, fileName: file.name });
  };
  const card = useRef<HTMLDetailsElement>(null);
  useDropped(
    (kinds) => kinds.includes("weights"),
    ([first]) => {
      setFile(first);
      card.current?.setAttribute("open", "");
    },
  );
  return (
    <details class="card folded" ref={card}>
      <summary>Polygenic scores</summary>
      <p>
        This decrypts a few numbers for each person, their score and their missing calls, which a plain GWAS does not.
        The host learns neither those, nor the weights, nor which variants have one.
      </p>
      <Form busy={action.running} onSubmit={() => action.start(run)}>
        <div class="columns">
          <OptionalFile
            label="Weights file"
            hint="Ids, alleles and weights, a file of the PGS Catalog, or a GWAS's results"
            value={file}
            onChange={setFile}
          />
          <TextField
            optional
            label="Columns of id, allele and weight"
            hint="Only if they are not recognised: names or numbers, such as 1,4,6"
            value={columns}
            onChange={setColumns}
          />
        </div>
        <Submit busy={action.running}>Compute scores</Submit>
        <ActionStatus action={action} />
      </Form>
      {last && <Results name={name} {...last} />}
    </details>
  );
}
