// Releasing statistics under differential privacy. Each answer spends some epsilon of a cohort's budget, and the
// cohort's encrypted ledger records it.
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Dataset, Ledger } from "veil-client";
import { engine } from "../../engine";
import { date } from "../../format";
import type { Session } from "../../session";
import { Confirm } from "../../ui/confirm";
import { ActionStatus, Facts, Notice, Problem, Waiting } from "../../ui/feedback";
import { save } from "../../ui/files";
import { TextField } from "../../ui/forms";
import { useAction, useLoaded } from "../../ui/hooks";
import { Table } from "../../ui/table";
import { WithDataset } from "../chooser";
import { Ask } from "./question";

/** Shows the privacy budget and its ledger, and lets the owner change the total. */
function Budget({ name, ledger, onChange }: { name: string; ledger: Ledger; onChange: () => void }): VNode {
  const [total, setTotal] = useState("");
  const rows = ledger.entries.map(({ time, what, epsilon, answer }) => [date(time), what, epsilon, answer]).reverse();
  const headings = ["When", "What", "Epsilon", "Answer"].map((title) => ({ title, numeric: title === "Epsilon" }));
  return (
    <section class="card">
      <div class="row spread">
        <h2>Privacy budget</h2>
        <Confirm
          button={ledger.budget ? "Change the budget" : "Set a budget"}
          question={`How much may ever be spent on ${name}?`}
          answer="Record it"
          harmless
          onConfirm={() => engine().setBudget(name, total).then(onChange)}
        >
          <TextField
            label="Total epsilon"
            hint="A larger total protects participants less. Every change stays in the ledger."
            value={total}
            onChange={setTotal}
          />
        </Confirm>
      </div>
      <Facts
        facts={[
          ["Budget", ledger.budget],
          ["Spent", ledger.spent],
          ["Remaining", ledger.remaining],
        ]}
      />
      {rows.length > 0 ? (
        <Table label="Ledger" headings={headings} rows={rows} />
      ) : (
        <p>Nothing can be released until you set a budget.</p>
      )}
    </section>
  );
}

/** Offers the exact statistics for quality control, which cost no budget and must not be published. */
function Quality({ name }: { name: string }): VNode {
  const action = useAction();
  return (
    <section class="card">
      <h2>Exact statistics</h2>
      <Notice kind="warning">
        Not for publication: allele frequencies, missingness and Hardy-Weinberg tests can identify participants.
      </Notice>
      <button
        type="button"
        onClick={() =>
          action.start(async (task) => save(`${name}-not-for-publication.tsv`, await engine().quality(name, task)))
        }
      >
        Count and download
      </button>
      <ActionStatus action={action} />
    </section>
  );
}

/** Decrypts a cohort's ledger and description. Only its binary traits can be asked about. */
function Opened({ study: { name, batches }, session }: { study: Dataset; session: Session }): VNode {
  const [changes, setChanges] = useState(0);
  const ledger = useLoaded(() => engine().ledger(name), [name, changes, session.datasets.value]);
  const cohort = useLoaded(() => engine().storedCohort(name), [name, batches.at(-1)?.id]);
  const changed = (): void => setChanges((count) => count + 1);
  const traits = cohort.value?.columns
    .filter(({ as_trait }) => as_trait && as_trait !== "quantitative")
    .map(({ name }) => name);
  return (
    <>
      <Problem error={ledger.error ?? cohort.error} />
      {!ledger.value && ledger.loading && <Waiting>Decrypting its ledger</Waiting>}
      {ledger.value && <Budget name={name} ledger={ledger.value} onChange={changed} />}
      {traits && <Ask key={traits.join()} name={name} traits={traits} onSpent={changed} />}
      <Quality name={name} />
    </>
  );
}

/** The screen for releasing differentially private statistics of a cohort that the user chooses. */
export function Release(session: Session): VNode {
  return (
    <WithDataset session={session} kind="genotypes" keepsOthers>
      {(study) => <Opened study={study} session={session} />}
    </WithDataset>
  );
}
