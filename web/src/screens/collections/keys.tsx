// Searching a collection's keys, which stay in the worker.
import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import { engine } from "../../engine";
import { ActionStatus, Problem } from "../../ui/feedback";
import { Form, TextField } from "../../ui/forms";
import { type Action, useAction, useLoaded } from "../../ui/hooks";
import { PAGE_ROWS, Pager, Table } from "../../ui/table";

/** A collection with more records is listed only on request, since that fetches every key. */
const LISTED_AT_ONCE = 250_000;

/** The list cuts a longer key short. */
const SHOWN_CHARACTERS = 120;

export interface Listing {
  action: Action;
  isListed: boolean;
  /** It changes whenever the worker's keys do. */
  version: number;
  /** Fetches the keys again. */
  refresh: () => void;
  /** Fetches the keys of a collection of so many records, or else leaves that to the user. */
  refreshIfSmall: (records: number) => void;
  /** Shows a change that the worker has made to its keys. */
  redraw: () => void;
}

/** Keeps the state of the worker's list of a collection's keys. */
export function useListing(name: string, records: number): Listing {
  const [isListed, setListed] = useState(false);
  const [version, setVersion] = useState(0);
  const action = useAction();
  const redraw = (): void => setVersion((last) => last + 1);
  const refresh = (): void =>
    action.start(async (task) => {
      await engine().listKeys(name, task);
      setListed(true);
      redraw();
    });
  const refreshIfSmall = (count: number): void => (count <= LISTED_AT_ONCE ? refresh() : setListed(false));
  useEffect(() => {
    refreshIfSmall(records);
    return action.cancel;
  }, []);
  return { action, isListed, version, refresh, refreshIfSmall, redraw };
}

/** Writes a key for a list or a heading. */
export function keyLabel(key: string, limit = Infinity): string {
  if (key.trim() === "") return `"${key.slice(0, limit)}"`;
  return key.length > limit ? `${key.slice(0, limit)}…` : key;
}

interface Props {
  listing: Listing;
  /** The key of the record that is open. */
  current?: string;
  onOpen: (key: string) => void;
}

/** The search field, and a page of the keys that match it. */
export function Keys({ listing, current, onOpen }: Props): VNode {
  const [prefix, setPrefix] = useState("");
  const [offset, setOffset] = useState(0);
  const { value: found, error } = useLoaded(
    () => (listing.isListed ? engine().findKeys(prefix, offset, PAGE_ROWS) : undefined),
    [prefix, offset, listing.isListed, listing.version],
  );
  const search = (text: string): void => {
    setPrefix(text);
    setOffset(0);
  };
  const row = (key: string): VNode[] => [
    <button key={key} type="button" class="key" aria-current={key === current} onClick={() => onOpen(key)}>
      {keyLabel(key, SHOWN_CHARACTERS)}
    </button>,
  ];
  return (
    <section class="card">
      <Form onSubmit={() => onOpen(prefix)}>
        <TextField
          label="Key, or its start"
          hint="The search runs in this browser, so the host learns nothing of it."
          value={prefix}
          onChange={search}
        />
        <div class="row">
          <button type="submit">Get this key</button>
          <button type="button" aria-disabled={listing.action.running} onClick={listing.refresh}>
            {listing.isListed ? "Refresh the list" : "List all keys"}
          </button>
        </div>
      </Form>
      <ActionStatus action={listing.action} />
      <Problem error={error} />
      {found && <Table label="Keys" headings={[{ title: "Key" }]} rows={found.keys.map(row)} />}
      {found && <Pager offset={found.offset} total={found.matches} onMove={setOffset} />}
    </section>
  );
}
