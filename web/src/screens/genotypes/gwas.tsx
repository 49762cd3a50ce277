// The screen that filters a stored study, checks its quality, and runs a GWAS on it.
import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import type { CohortColumn, GwasSummary, GwasTraitsOptions } from "veil-client";
import { engine } from "../../engine";
import { link } from "../../route";
import type { Session } from "../../session";
import { Empty, Problem, Waiting } from "../../ui/feedback";
import { useAction, useLoaded } from "../../ui/hooks";
import type { Task } from "../../worker/state";
import { WithDataset } from "../datasets";
import { type FilterFields, parseFilters } from "./filters";
import { ModelForm } from "./model";
import { QualityControl } from "./quality";
import { Results } from "./results";
import { WithFilters } from "./study-filters";

interface Props {
  name: string;
  columns: CohortColumn[];
  filters: FilterFields;
}

/** The form that chooses the model, and the results of its last run. */
function Analysis({ name, columns, filters }: Props): VNode {
  const [last, setLast] = useState<{ summaries: GwasSummary[]; filters: FilterFields }>();
  const action = useAction();
  // The worker holds the reports of one run, so an analysis ends with its screen.
  useEffect(() => action.cancel, []);

  const run = async (model: GwasTraitsOptions, task: Task): Promise<void> => {
    const chosen = parseFilters(filters);
    setLast(undefined);
    setLast({ summaries: await engine().gwas(name, model, chosen, task), filters });
  };
  if (!columns.some((column) => column.as_trait)) {
    return (
      <Empty title="This data set has no trait yet">
        <a class="button primary" href={link("traits", name)}>
          Add traits
        </a>
      </Empty>
    );
  }
  return (
    <>
      <section class="card">
        <ModelForm columns={columns} action={action} run={run} />
      </section>
      {last && <Results name={name} {...last} />}
    </>
  );
}

/** Decrypts the description of a study, and then offers to check and analyse it. */
function Opened({ name, filters }: { name: string; filters: FilterFields }): VNode {
  const { value, error } = useLoaded(() => engine().storedCohort(name), [name]);
  if (!value) return error ? <Problem error={error} /> : <Waiting>Decrypting its description</Waiting>;
  return (
    <>
      <QualityControl name={name} columns={value.columns} filters={filters} />
      <Analysis name={name} columns={value.columns} filters={filters} />
    </>
  );
}

export function Gwas(session: Session): VNode {
  return (
    <WithDataset session={session} kind="genotypes">
      {({ name }) => <WithFilters name={name}>{(filters) => <Opened name={name} filters={filters} />}</WithFilters>}
    </WithDataset>
  );
}
