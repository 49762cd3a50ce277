// The list of data sets, and the chooser with which other screens pick one.
import type { ComponentChildren, VNode } from "preact";
import { useState } from "preact/hooks";
import type { Dataset } from "veil-client";
import { engine } from "../engine";
import { bytes, date } from "../format";
import { link } from "../route";
import type { Session } from "../session";
import { Confirm } from "../ui/confirm";
import { Empty, Notice, Problem, Waiting } from "../ui/feedback";
import { Select } from "../ui/forms";
import { Contributions, Invite } from "./invite";
import { KINDS, shape, total } from "./kinds";

/** One data set, with its actions and what the server can see of it. */
function Card({ dataset, session }: { dataset: Dataset; session: Session }): VNode {
  const { name, columns, collection } = dataset;
  const kind = KINDS[dataset.kind];
  const isOwn = dataset.key === session.vault.fingerprint;
  const size = bytes(total(dataset, "bytes"));
  const created = collection?.created ?? dataset.batches.at(-1)?.created ?? 0;
  return (
    <article class="card" aria-label={name}>
      <div class="row spread">
        <div>
          <h2>{name}</h2>
          <small>
            {kind.title} · {shape(dataset)} · {size} encrypted · {date(created)}
          </small>
        </div>
        <div class="row">
          {isOwn && (
            <a class="button" href={link(kind.action.screen, name)}>
              {kind.action.label}
            </a>
          )}
          {isOwn && dataset.kind === "genotypes" && (
            <a class="button quiet" href={link("traits", name)}>
              Add traits
            </a>
          )}
          {isOwn && !collection && <Invite name={name} session={session} />}
          <Confirm
            button="Delete"
            question={`Delete ${name}?`}
            answer="Delete for good"
            onConfirm={() => engine().deleteDataset(name).then(session.reload)}
          >
            <p>The server removes its {size} at once. This cannot be undone.</p>
          </Confirm>
        </div>
      </div>
      {!isOwn && (
        <Notice kind="warning">
          It is encrypted under another key ({dataset.key.slice(0, 8)}), so yours cannot open it.
        </Notice>
      )}
      <details>
        <summary>What the server can see</summary>
        <p>
          <strong>It sees:</strong> The name and size, and that it holds {shape(dataset)}.{" "}
          {columns.length > 0 && `The column names: ${columns.join(", ")}. `}
          {kind.seen}
        </p>
        <p>
          <strong>It cannot see:</strong> {kind.hidden}
        </p>
      </details>
      {!collection && <Contributions dataset={dataset} session={session} />}
    </article>
  );
}

/** Invites the user to upload a data set of this kind, when they have none. */
function Nothing({ title, kind }: { title: string; kind: Dataset["kind"] }): VNode {
  return (
    <Empty title={title}>
      <p>Files are encrypted here, in your browser, before anything is sent.</p>
      <div class="row">
        <a class="button primary" href={link("upload", kind)}>
          Upload your data
        </a>
        <a class="button" href={link("upload", kind === "genotypes" ? "sample" : kind)}>
          Try it with sample data
        </a>
      </div>
    </Empty>
  );
}

/** Stands in for the list of data sets while it loads, or when it could not be loaded. */
function Unloaded({ datasets, reload }: Session): VNode {
  if (!datasets.error) return <Waiting>Asking the server</Waiting>;
  return (
    <div class="card">
      <Problem error={datasets.error} />
      <button type="button" onClick={reload}>
        Try again
      </button>
    </div>
  );
}

/** The screen that lists the owner's data sets. */
export function Datasets(session: Session): VNode {
  const { value } = session.datasets;
  if (!value) return <Unloaded {...session} />;
  if (value.length === 0) return <Nothing title="No data sets yet" kind="genotypes" />;
  return (
    <>
      {value.map((dataset) => (
        <Card key={dataset.name} dataset={dataset} session={session} />
      ))}
    </>
  );
}

interface ChooserProps {
  session: Session;
  kind: Dataset["kind"];
  /** What to show if there is none, in place of the offer to upload one. */
  empty?: VNode;
  /** Whether what is shown stays when traits or covariates are added. Any other change draws it afresh. */
  outlivesColumns?: boolean;
  children: (dataset: Dataset) => ComponentChildren;
}

/** Lets the user choose one of their data sets of a kind, and shows `children` for it. */
export function WithDataset({ session, kind, empty, outlivesColumns, children }: ChooserProps): VNode {
  const [choice, setChoice] = useState({ name: "", argument: "" });
  // A failed refresh must not take the results off the screen.
  const [known] = useState<{ value?: Dataset[] }>({});
  known.value = session.datasets.value ?? known.value;
  if (!known.value) return <Unloaded {...session} />;
  const own = known.value.filter((dataset) => dataset.kind === kind && dataset.key === session.vault.fingerprint);
  // A choice from the list holds only until a link names another data set.
  const wanted = (choice.argument === session.argument && choice.name) || session.argument;
  const chosen = own.find(({ name }) => name === wanted) ?? own[0];
  if (!chosen) return empty ?? <Nothing title="Nothing to work on yet" kind={kind} />;
  const batches = chosen.batches.filter(({ phenotypes }) => !(outlivesColumns && phenotypes?.length));
  return (
    <>
      <Select
        label="Data set"
        hint={shape(chosen)}
        options={own.map(({ name }) => name)}
        value={chosen.name}
        onChange={(name) => setChoice({ name, argument: session.argument })}
      />
      <div class="screen" key={[chosen.id, ...batches.map(({ id }) => id)].join()}>
        {children(chosen)}
      </div>
    </>
  );
}
