// Quality control of a stored study: its variants' missing calls, frequencies and Hardy-Weinberg tests.
import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import type { CohortColumn } from "veil-client";
import { engine } from "../../engine";
import { counted } from "../../format";
import { ActionStatus, Notices } from "../../ui/feedback";
import { save } from "../../ui/files";
import { Form, Select } from "../../ui/forms";
import { Histogram } from "../../ui/histogram";
import { useAction } from "../../ui/hooks";
import type { Counted } from "../../worker/analyses";
import type { Task } from "../../worker/state";
import { isBinary } from "./columns";
import { type FilterFields, parseFilters, Removals } from "./filters";

interface Props {
  name: string;
  columns: CohortColumn[];
  filters: FilterFields;
}

/** Counts the genotypes that the filters keep, draws their histograms, and offers their table. */
export function QualityControl({ name, columns, filters }: Props): VNode {
  const [trait, setTrait] = useState("");
  const [last, setLast] = useState<Counted & { filters: FilterFields }>();
  const action = useAction();
  useEffect(() => action.cancel, []);

  const binaryTraits = columns.filter(isBinary).map((column) => column.name);
  const run = async (task: Task): Promise<void> => {
    setLast(undefined);
    setLast({ ...(await engine().stats(name, trait || undefined, parseFilters(filters), task)), filters });
  };
  return (
    <details class="card folded">
      <summary>Quality control</summary>
      <p>Counts the missing calls and the alleles of each variant, and tests it for Hardy-Weinberg equilibrium.</p>
      <Form busy={action.running} onSubmit={() => action.start(run)}>
        {binaryTraits.length > 0 && (
          <Select
            label="Count cases and controls apart"
            hint="Those who lack the trait are then left out."
            options={[["", "No"], ...binaryTraits]}
            value={trait}
            onChange={setTrait}
          />
        )}
        <button type="submit" aria-disabled={action.running}>
          Count and draw
        </button>
        <ActionStatus action={action} />
      </Form>
      {last && (
        <div class="screen">
          <div class="row spread">
            <h2>Quality of {counted(last.summary.variants, "variant")}</h2>
            <button type="button" onClick={() => save(`${name}-not-for-publication.tsv`, last.tsv)}>
              Download the counts
            </button>
          </div>
          <Notices kind="warning" notices={[last.summary.caution, ...last.summary.warnings]} />
          <Removals label="Removed before counting" removals={last.summary.filtered} fields={last.filters} />
          <div class="histograms">
            <Histogram bins={last.histograms.missing_rate} />
            <Histogram bins={last.histograms.minor_frequency} />
            <Histogram bins={last.histograms.hardy_weinberg} />
            <Histogram bins={last.histograms.hardy_weinberg_tail} />
          </div>
        </div>
      )}
    </details>
  );
}
