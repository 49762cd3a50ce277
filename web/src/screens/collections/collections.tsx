// The screen for key-value collections: making one, and working on the chosen one.
import type { VNode } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import type { Dataset } from "veil-client";
import { engine } from "../../engine";
import { link } from "../../route";
import type { Session } from "../../session";
import { Confirm } from "../../ui/confirm";
import { ActionStatus, Empty } from "../../ui/feedback";
import { Radios, TextField } from "../../ui/forms";
import { useAction } from "../../ui/hooks";
import type { GetKind } from "../../worker/collections";
import { WithDataset } from "../chooser";
import { total } from "../kinds";
import { SampleButton } from "../samples";
import { ImportAndExport } from "./csv";
import { Keys, useListing } from "./keys";
import { type Opened, ReadRecord, RecordEditor } from "./record";

const GET_KINDS = [
  {
    value: "private",
    label: "Private get",
    hint: "The host learns that you read something, but not which record, nor whether it exists. It is slower, and serves values of up to 32 KiB.",
  },
  {
    value: "plain",
    label: "Plain get",
    hint: "The host sees which record you read, though not its key or value. It can tell when you read or write the same one again.",
  },
] as const;

/** A button that asks for a name, makes a collection, and goes to it. */
function NewCollection({ session }: { session: Session }): VNode {
  const [typed, setTyped] = useState("");
  const create = async (): Promise<void> => {
    const name = typed.trim();
    if (session.datasets.value?.some((dataset) => dataset.name === name)) {
      throw new Error(`There is already a data set named ${name}.`);
    }
    await engine().createCollection(name);
    setTyped("");
    session.reload();
    location.assign(link("collections", name));
  };
  return (
    <Confirm button="New collection" question="Make a collection" answer="Create" harmless onConfirm={create}>
      <TextField label="Name" hint="The server sees this name." value={typed} onChange={setTyped} />
    </Confirm>
  );
}

interface Props {
  dataset: Dataset;
  /** Whether it lies under a throwaway key, and so can only be read. */
  isSample: boolean;
  reload: () => void;
}

/** One collection: its keys, the record that is open, and its import and export. */
function Records({ dataset, isSample, reload }: Props): VNode {
  const { name } = dataset;
  const [kind, setKind] = useState<GetKind>("private");
  const [opened, setOpened] = useState<Opened>();
  // Each opening gets a fresh editor, even if it is of the same key.
  const [openings, setOpenings] = useState(0);
  const listing = useListing(name, total(dataset, "rows"));
  const getting = useAction();
  useEffect(() => getting.cancel, []);

  const card = useRef<HTMLElement>(null);
  // On a narrow screen the record lies below the whole list of keys.
  useEffect(() => {
    if (getting.running) card.current?.scrollIntoView({ block: "nearest" });
  }, [getting.running]);

  const show = (record: Opened): void => {
    setOpened(record);
    setOpenings((count) => count + 1);
  };
  // Only a click gets a value. Choosing the other kind of get fetches nothing.
  const open = (key: string): void =>
    getting.start(async (task) => {
      setOpened(undefined);
      show({ key, value: await engine().getValue(name, key, kind, task), gotBy: kind });
    });
  const onWritten = (): void => {
    listing.redraw();
    reload();
  };
  const onImported = (records: number): void => {
    listing.refreshIfSmall(total(dataset, "rows") + records);
    reload();
  };

  return (
    <>
      <section class="card">
        <Radios label="Read a value with a" options={GET_KINDS} value={kind} onChange={setKind} />
      </section>
      <div class="columns">
        <Keys listing={listing} current={opened?.key} onOpen={open} />
        <section class="card" aria-label="Record" ref={card}>
          <div class="row spread">
            <h2>Record</h2>
            <button type="button" hidden={isSample} disabled={getting.running} onClick={() => show({ value: null })}>
              Add a record
            </button>
          </div>
          {!opened && <ActionStatus action={getting} />}
          {!opened && !getting.running && <small>Choose a key to read its value.</small>}
          {opened && isSample && <ReadRecord opened={opened} />}
          {opened && !isSample && (
            <RecordEditor key={openings} collection={name} opened={opened} onWritten={onWritten} />
          )}
        </section>
      </div>
      {!isSample && <ImportAndExport dataset={dataset} onImported={onImported} />}
    </>
  );
}

export function Collections(session: Session): VNode {
  const create = session.vault ? (
    <NewCollection session={session} />
  ) : (
    <button type="button" class="quiet" onClick={() => session.withOwnKey()}>
      New collection
    </button>
  );
  const empty = (
    <Empty title="No collections yet">
      <p>Keys and values are both encrypted here, in your browser. To import a file, first make its collection.</p>
      <div class="row">
        {create}
        <SampleButton session={session} kind="collection" />
      </div>
    </Empty>
  );
  return (
    <WithDataset session={session} kind="collection" empty={empty} aside={create}>
      {(dataset) => <Records dataset={dataset} isSample={!session.vault} reload={session.reload} />}
    </WithDataset>
  );
}
