// Choosing the data set that a screen works on.
import type { ComponentChildren, VNode } from "preact";
import { useContext, useRef, useState } from "preact/hooks";
import type { Dataset } from "veil-client";
import { link } from "../route";
import { isOwn, type Session } from "../session";
import { Empty, Problem, Waiting } from "../ui/feedback";
import { Select } from "../ui/forms";
import { PlaceContext } from "../ui/place";
import { KINDS, shape } from "./kinds";
import { SampleButton } from "./samples";

/** Stands in for the list of data sets while it loads, or when it could not be loaded. */
export function Unloaded({ datasets, reload }: Session): VNode {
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

/** Invites the user to upload a data set of this kind, when they have none. */
export function Nothing({ session, kind }: { session: Session; kind: Dataset["kind"] }): VNode {
  return (
    <Empty title={`You have no ${KINDS[kind].noun} yet`}>
      <p>Drop your files anywhere on this page, or start with a sample.</p>
      <div class="row">
        <a class="button primary" href={link("upload", kind)}>
          Upload your data
        </a>
        <SampleButton session={session} kind={kind} />
      </div>
    </Empty>
  );
}

export interface Choice {
  /** The user's data sets of the kind, once they are known. */
  own?: Dataset[];
  chosen?: Dataset;
  choose: (name: string) => void;
}

/** Keeps the choice of a data set. It changes only when the user or a link names another, or it is deleted. */
export function useChoice(session: Session, kind: Dataset["kind"]): Choice {
  const [choice, setChoice] = useState({ name: "", argument: "" });
  const kept = useRef<{ all?: Dataset[]; shown?: string }>({}).current;
  // A failed refresh must not take the results off the screen.
  kept.all = session.datasets.value ?? kept.all;
  const own = kept.all?.filter((dataset) => dataset.kind === kind && isOwn(session, dataset));
  const named = (wanted?: string): Dataset | undefined => own?.find(({ name }) => name === wanted);
  // A choice from the list holds only until a link names another data set.
  const wanted = (choice.argument === session.argument && choice.name) || session.argument;
  const chosen = named(wanted) ?? named(kept.shown) ?? own?.[0];
  kept.shown = chosen?.name;
  return { own, chosen, choose: (name) => setChoice({ name, argument: session.argument }) };
}

/** Tells a data set from a namesake, and a study from itself with other people. */
function versionOf({ name, id, kind, batches }: Dataset): string {
  const people = kind === "genotypes" ? batches.filter(({ phenotypes }) => !phenotypes?.length) : [];
  return [name, id, ...people.map((batch) => batch.id)].join();
}

interface Props {
  session: Session;
  kind: Dataset["kind"];
  /** What to show if there is none, in place of the offer to upload one. */
  empty?: VNode;
  /** Whether the work and the results of a data set stay while the user looks at another. */
  keepsOthers?: boolean;
  /** Stands beside the choice. */
  aside?: ComponentChildren;
  children: (dataset: Dataset) => ComponentChildren;
}

/** Lets the user choose one of their data sets of a kind, and shows `children` for it. */
export function WithDataset({ session, kind, empty, keepsOthers, aside, children }: Props): VNode {
  const { own, chosen, choose } = useChoice(session, kind);
  const place = useContext(PlaceContext);
  const opened = useRef(new Set<string>()).current;
  if (!own) return <Unloaded {...session} />;
  if (!chosen) return empty ?? <Nothing session={session} kind={kind} />;
  if (!keepsOthers) opened.clear();
  opened.add(chosen.name);
  const view = (dataset: Dataset): VNode => (
    <div class="screen" key={versionOf(dataset)} hidden={dataset !== chosen}>
      <PlaceContext.Provider value={{ ...place, isShown: place.isShown && dataset === chosen }}>
        {children(dataset)}
      </PlaceContext.Provider>
    </div>
  );
  return (
    <>
      <div class="row chooser">
        <Select label="Data set" options={own.map(({ name }) => name)} value={chosen.name} onChange={choose} />
        <small>{shape(chosen)}</small>
        {aside}
      </div>
      {own.filter(({ name }) => opened.has(name)).map(view)}
    </>
  );
}
