// The list of data sets, which is also the first screen of a trial.
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Dataset } from "veil-client";
import { engine } from "../engine";
import { bytes, date } from "../format";
import { link } from "../route";
import { downloadDataset } from "../saving";
import { isOwn, type Session } from "../session";
import { Confirm } from "../ui/confirm";
import { ActionStatus, Notice } from "../ui/feedback";
import { DropZone } from "../ui/files";
import { useAction } from "../ui/hooks";
import type { Task } from "../worker/state";
import { Unloaded } from "./chooser";
import { takeFiles } from "./drop-anywhere";
import { Contributions, Invite } from "./invite";
import { KINDS, shape, total } from "./kinds";
import { Samples } from "./samples";

function Visibility({ dataset }: { dataset: Dataset }): VNode {
  const { seen, hidden } = KINDS[dataset.kind];
  return (
    <details>
      <summary>What the server can see</summary>
      <p>
        <strong>It sees:</strong> The name and size, and that it holds {shape(dataset)}.{" "}
        {dataset.columns.length > 0 && `The column names: ${dataset.columns.join(", ")}. `}
        {seen}
      </p>
      <p>
        <strong>It cannot see:</strong> {hidden}
      </p>
    </details>
  );
}

/** One data set, with its actions and what the server can see of it. */
function Card({ dataset, session }: { dataset: Dataset; session: Session }): VNode {
  const { name, collection } = dataset;
  const kind = KINDS[dataset.kind];
  const canOpen = isOwn(session, dataset);
  const size = bytes(total(dataset, "bytes"));
  const created = collection?.created ?? dataset.batches.at(-1)?.created ?? 0;
  const action = useAction();
  const [done, setDone] = useState<string>();

  const download = async (task: Task): Promise<void> => {
    setDone(undefined);
    setDone(`Saved ${await downloadDataset(dataset, task)}. That file is not encrypted.`);
  };
  const compact = async (task: Task): Promise<void> => {
    setDone(undefined);
    await engine().compact(name, task);
    setDone(`Compacted ${name}.`);
    session.reload();
  };
  return (
    <article class="card dataset" aria-label={name}>
      <div class="row spread">
        <div>
          <h2>{name}</h2>
          <small>
            {kind.title} · {shape(dataset)} · {size} encrypted · {date(created)}
          </small>
        </div>
        {canOpen && (
          <a class="button primary" href={link(kind.action.screen, name)}>
            {kind.action.label}
          </a>
        )}
      </div>
      {!canOpen && (
        <Notice kind="warning">
          It is encrypted under another key ({dataset.key.slice(0, 8)}), so yours cannot open it.
        </Notice>
      )}
      <div class="row actions">
        {canOpen && dataset.kind === "genotypes" && (
          <a class="button quiet" href={link("traits", name)}>
            Add traits
          </a>
        )}
        {canOpen && (
          <button type="button" class="quiet" aria-disabled={action.running} onClick={() => action.start(download)}>
            Download
          </button>
        )}
        {canOpen && session.vault && !collection && (
          <Invite name={name} server={session.vault.server} onMade={session.reload} />
        )}
        {canOpen && session.vault && dataset.kind === "table" && (
          <Confirm
            button="Compact"
            question={`Compact ${name}?`}
            answer="Compact it"
            harmless
            onConfirm={() => action.start(compact)}
          >
            <p>
              This merges its batches and drops its deleted rows for good, which saves space and makes queries quicker.
              The host learns how many rows are left, and so how many have gone.
            </p>
          </Confirm>
        )}
        <Confirm
          button="Delete"
          question={`Delete ${name}?`}
          answer="Delete for good"
          onConfirm={() => engine().deleteDataset(name).then(session.reload)}
        >
          <p>The server removes its {size} at once. This cannot be undone.</p>
        </Confirm>
      </div>
      <ActionStatus action={action} />
      {done && <Notice kind="success">{done}</Notice>}
      <Visibility dataset={dataset} />
      {!collection && <Contributions dataset={dataset} session={session} />}
    </article>
  );
}

/** The screen that lists the owner's data sets, and offers the ways to get one. */
export function Datasets(session: Session): VNode {
  const { value, error } = session.datasets;
  // A trial starts with no data set, so its first screen waits for neither the server nor the wasm.
  const datasets = value ?? (session.vault || error ? undefined : []);
  if (!datasets) return <Unloaded {...session} />;
  const offersSamples = datasets.length === 0 || !session.vault;
  return (
    <>
      {datasets.map((dataset) => (
        <Card key={dataset.name} dataset={dataset} session={session} />
      ))}
      {offersSamples && <Samples session={session} />}
      <DropZone onFiles={takeFiles}>
        {datasets.length === 0 && "No data sets yet. "}
        Genotypes, tables, matrices or a backup: Veil works out what they are. They can be dropped on any screen.
      </DropZone>
    </>
  );
}
