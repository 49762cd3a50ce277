// The samples, each of which goes from one click to a result.
import type { VNode } from "preact";
import { useContext, useEffect, useRef, useState } from "preact/hooks";
import type { Dataset } from "veil-client";
import { engine } from "../engine";
import { link } from "../route";
import { ownDatasets, type Session } from "../session";
import { ActionStatus } from "../ui/feedback";
import { useAction } from "../ui/hooks";
import { PlaceContext } from "../ui/place";
import { Store, useStore } from "../ui/store";
import type { Task } from "../worker/state";
import { KINDS } from "./kinds";

type Kind = Dataset["kind"];

const SAMPLES: Record<Kind, { name: string; button: string; about: string }> = {
  genotypes: {
    name: "sample_study",
    button: "Run a sample study",
    about:
      "A simulated cohort is encrypted here. The server, which cannot read it, finds the variants behind its disease.",
  },
  table: { name: "sample_visits", button: "Query a sample table", about: "SQL on visits to clinics, with a chart." },
  matrix: { name: "sample_matrix", button: "Multiply a sample matrix", about: "A sparse matrix times a vector." },
  collection: {
    name: "sample_records",
    button: "Search a sample collection",
    about: "Look up a key, unseen by the host.",
  },
};

interface StoredSample {
  name: string;
  /** The variants that raise the risk of a sample study's disease. */
  planted?: string[];
}

/** The sample that has just been stored, until its screen has started on it. */
const fresh = new Store<StoredSample | undefined>(undefined);

/** Calls `start` once, if the data set of this name is a sample that the user has just asked for. */
export function useFreshSample(name: string | undefined, start: (sample: StoredSample) => void): void {
  const sample = useStore(fresh);
  useEffect(() => {
    if (!sample || sample.name !== name || fresh.value !== sample) return;
    fresh.set(undefined);
    start(sample);
  }, [sample, name]);
}

/** Gives the first of NAME, NAME_2 and so on that no data set has. */
function freeName(wanted: string, datasets: Dataset[]): string {
  const taken = new Set(datasets.map(({ name }) => name));
  let name = wanted;
  for (let number = 2; taken.has(name); number++) name = `${wanted}_${number}`;
  return name;
}

/** The button that stores a kind's sample and goes on to analyse it. */
export function SampleButton(props: { session: Session; kind: Kind; isPrimary?: boolean }): VNode {
  const { session, kind } = props;
  const action = useAction();
  const [isLoaded, setLoaded] = useState(false);
  const place = useRef(useContext(PlaceContext));
  place.current = useContext(PlaceContext);

  const run = async (task: Task): Promise<void> => {
    await session.connected;
    const name = freeName(SAMPLES[kind].name, await engine().datasets());
    setLoaded(true);
    const { planted } = await engine().storeSample(kind, name, task);
    fresh.set({ name, planted });
    // A user who has gone elsewhere meanwhile is left there.
    if (place.current.isShown) location.assign(link(KINDS[kind].action.screen, name));
    session.reload();
  };
  return (
    <>
      <button
        type="button"
        class={props.isPrimary ? "primary" : undefined}
        aria-disabled={action.running}
        onClick={() => action.start(run)}
      >
        {SAMPLES[kind].button}
      </button>
      <ActionStatus action={action} waiting={isLoaded ? "Making the sample" : "Loading the encryption code"} />
    </>
  );
}

/** Offers the sample of each kind of which the user has no data set. The study comes first, and largest. */
export function Samples({ session }: { session: Session }): VNode {
  const lacking = (Object.keys(SAMPLES) as Kind[]).filter((kind) => ownDatasets(session, kind).length === 0);
  const card = (kind: Kind): VNode => (
    <section key={kind} class={kind === "genotypes" ? "card hero" : "card"}>
      <h2>{kind === "genotypes" ? "See a GWAS on encrypted data" : KINDS[kind].title}</h2>
      <p>{SAMPLES[kind].about}</p>
      <SampleButton session={session} kind={kind} isPrimary={kind === "genotypes"} />
    </section>
  );
  return (
    <div class="samples" hidden={lacking.length === 0}>
      {lacking.map(card)}
    </div>
  );
}
