// The worker's calls for key-value collections. Keys cross to the page as text, in the form of `veil kv list`.
import { bytesToText, type Collection, type Imported, type Swap, textToBytes } from "veil-client";
import { SortedKeys } from "./sorted-keys";
import { requireLastingKey, type Task, unlocked, watched } from "./state";

/** A key's value, or null if it has none. */
export type Value = Uint8Array<ArrayBuffer> | null;

/** A private get hides from the host which record is read, and a plain one does not. */
export type GetKind = "private" | "plain";

/** The keys of the collection that was listed last. Searching them sends nothing. */
let listing = { name: "", keys: new SortedKeys([]) };

async function using<T>(name: string, call: (collection: Collection) => Promise<T>): Promise<T> {
  const { key, client } = unlocked();
  const collection = client.collection(key, name);
  try {
    return await call(collection);
  } finally {
    collection.free();
  }
}

export function createCollection(name: string): Promise<void> {
  requireLastingKey();
  return using(name, (collection) => collection.create());
}

/** Fetches all of a collection's keys, and keeps them for `findKeys`. */
export async function listKeys(name: string, task: Task): Promise<void> {
  // A listing that ends late must not replace one that began after it.
  const begun = { name, keys: name === listing.name ? listing.keys : new SortedKeys([]) };
  listing = begun;
  const keys = await using(name, (collection) => watched(task, (watch) => collection.keys("", watch)));
  begun.keys = new SortedKeys(keys);
}

/** Gives one page of the listed keys that start with `prefix`. An offset beyond them gives the last page. */
export function findKeys(
  prefix: string,
  offset: number,
  limit: number,
): { keys: string[]; offset: number; matches: number } {
  const { start, end } = listing.keys.withPrefix(textToBytes(prefix));
  const matches = end - start;
  const lastOffset = limit * Math.max(0, Math.ceil(matches / limit) - 1);
  const first = start + Math.min(offset, lastOffset);
  const keys = listing.keys.slice(first, Math.min(first + limit, end));
  return { keys: keys.map((key) => bytesToText(key)), offset: first - start, matches };
}

export function getValue(name: string, key: string, kind: GetKind, task: Task): Promise<Value> {
  const bytes = textToBytes(key);
  return using(name, (collection) =>
    watched(task, (watch) => (kind === "plain" ? collection.get(bytes, watch) : collection.getPrivate(bytes, watch))),
  );
}

/** Writes or deletes a record, unless its value is no longer `expected`. */
export async function swapValue(name: string, key: string, expected: Value, value: Value): Promise<Swap> {
  requireLastingKey();
  const bytes = textToBytes(key);
  const outcome = await using(name, (collection) => collection.compareAndSwap(bytes, expected, value));
  const stored = outcome.swapped ? value : outcome.current;
  if (name === listing.name) {
    if (stored) listing.keys.add(bytes);
    else listing.keys.delete(bytes);
  }
  return outcome;
}

export function importRecords(name: string, file: File, task: Task): Promise<Imported> {
  requireLastingKey();
  return using(name, (collection) => watched(task, (watch) => collection.importCsv(file, watch)));
}
