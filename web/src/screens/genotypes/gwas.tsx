// The screen that filters a stored study, checks its quality, and runs a GWAS on it.
import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import type { CohortColumn, Dataset, GwasSummary, GwasTraitsOptions } from "veil-client";
import { engine } from "../../engine";
import { link } from "../../route";
import type { Session } from "../../session";
import { Empty, Problem, Waiting } from "../../ui/feedback";
import { useAction, useLoaded } from "../../ui/hooks";
import { Lost, useIsLost } from "../../ui/lost";
import type { Task } from "../../worker/state";
import { WithDataset } from "../chooser";
import { useFreshSample } from "../samples";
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
  const [planted, setPlanted] = useState<string[]>();
  const action = useAction();
  const isLost = useIsLost(last);
  // The worker holds one run for each study, so a run ends with the study that it was started on.
  useEffect(() => action.cancel, []);

  const run = async (model: GwasTraitsOptions, task: Task): Promise<void> => {
    const chosen = parseFilters(filters);
    setLast(undefined);
    setLast({ summaries: await engine().gwas(name, model, chosen, task), filters });
  };
  useFreshSample(name, (sample) => {
    const trait = columns.find((column) => column.as_trait);
    setPlanted(sample.planted);
    action.start((task) => run({ trait_name: trait?.name }, task));
  });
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
        {/* New columns bring new defaults, such as components that are ticked as covariates. */}
        <ModelForm key={columns.map((column) => column.name).join()} columns={columns} action={action} run={run} />
      </section>
      {isLost && <Lost />}
      {last && !isLost && <Results name={name} planted={planted} {...last} />}
    </>
  );
}

/** Decrypts the description of a study, and then offers to check and analyse it. */
function Opened({ study: { name, batches }, filters }: { study: Dataset; filters: FilterFields }): VNode {
  const { value, error } = useLoaded(() => engine().storedCohort(name), [name, batches.at(-1)?.id]);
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
    <WithDataset session={session} kind="genotypes" keepsOthers>
      {(study) => (
        <WithFilters name={study.name}>{(filters) => <Opened study={study} filters={filters} />}</WithFilters>
      )}
    </WithDataset>
  );
}
