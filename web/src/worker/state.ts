// What the main worker's parts share: the wasm module, the unlocked key, and the tasks in hand.
import { type Remote, transfer, wrap } from "comlink";
import { Client, Key, type Watch } from "veil-client";
import wasmUrl from "veil-client/veil.wasm?url";
import { instantiate } from "./instance";
import type { Connection, Keeper } from "./keeper";
import type { Listener, Task } from "./messages";
import { reword } from "./wording";

export type { Task };

/** Compiles the wasm as it arrives, unless its host gives it another media type. */
async function compile(): Promise<WebAssembly.Module> {
  try {
    const response = await fetch(wasmUrl);
    if (!response.ok) throw new Error(`HTTP ${response.status}`);
    if (response.headers.get("content-type") === "application/wasm")
      return await WebAssembly.compileStreaming(response);
    return await WebAssembly.compile(await response.arrayBuffer());
  } catch (cause) {
    throw new Error(`The page could not load its cryptography (${String(cause)}). Reload it.`, { cause });
  }
}

/** Helpers get this too, so it is fetched and compiled once. */
export const compiled = compile();

const held: { key?: Key; client?: Client; isThrowaway: boolean } = { isThrowaway: false };
const tasks = new Map<string, { controller: AbortController; outcome: Promise<unknown> }>();
let listener: Listener | undefined;
let attached: { keeper: Remote<Keeper>; started: Promise<void> } | undefined;

/** Starts the wasm, and takes up the key and the connection of any worker before this one. */
async function start(keeper: Remote<Keeper>): Promise<void> {
  await instantiate(await compiled, (crash) => postMessage({ crash }));
  const { secret, isThrowaway, connection } = await keeper.session();
  held.key = secret && Key.takeSecret(secret);
  held.isThrowaway = isThrowaway;
  held.client = connection && newClient(connection.server, connection.token);
}

/** The page's first call, which gives the way to the keeper. */
export function attach(port: MessagePort): void {
  const keeper = wrap<Keeper>(port);
  attached = { keeper, started: start(keeper) };
}

function attachment(): NonNullable<typeof attached> {
  if (!attached) throw new Error("The worker has no keeper.");
  return attached;
}

export const keeper = (): Remote<Keeper> => attachment().keeper;

/** Resolves once the wasm can be called. */
export const ready = (): Promise<void> => attachment().started;

/** Sets the listener through which the worker reports to the page. */
export function listen(page: Listener): void {
  listener = page;
}

/** A client that tells the page when it waits for the server. */
export function newClient(server: string, token: string): Client {
  return new Client(server, token, { onWait: (wait) => void listener?.onWait(wait) });
}

/** Makes `key` the unlocked key. The one before it is wiped once the tasks that may use it have ended. */
export async function holdKey(key: Key, { isThrowaway = false } = {}): Promise<void> {
  const previous = held.key;
  held.key = key;
  held.isThrowaway = isThrowaway;
  if (previous !== key) {
    void Promise.allSettled([...tasks.values()].map(({ outcome }) => outcome)).then(() => previous?.free());
  }
  const secret = key.exposeSecret();
  await keeper().keepKey(transfer(secret, [secret.buffer]), isThrowaway);
}

export async function holdConnection(connection: Connection): Promise<void> {
  held.client = newClient(connection.server, connection.token);
  await keeper().keepConnection(connection);
}

/** Returns the key, and throws if it is locked. */
export function heldKey(): Key {
  if (!held.key) throw new Error("The key is locked.");
  return held.key;
}

/** Returns the key and the client, and throws if the key is locked. */
export function unlocked(): { key: Key; client: Client } {
  if (!held.client) throw new Error("The key is locked.");
  return { key: heldKey(), client: held.client };
}

/** Throws under a throwaway key, since what was stored under it would be lost with the page. */
export function requireLastingKey(): void {
  if (held.isThrowaway) throw new Error("This key is only for samples. Set up your own before you store your data.");
}

/** Runs a long call so that it reports its progress to `task`, and can be cancelled by the task's id. */
export async function watched<T>(task: Task, run: (watch: Watch & { signal: AbortSignal }) => Promise<T>): Promise<T> {
  const id = await task.id();
  const controller = new AbortController();
  const outcome = run({
    signal: controller.signal,
    onProgress: (progress) => void task.progress(progress),
    onNotice: (notice) => void listener?.onNotice(reword(notice)),
  });
  tasks.set(id, { controller, outcome });
  try {
    return await outcome;
  } finally {
    tasks.delete(id);
  }
}

/** Aborts the task with this id, if it is running. */
export function cancel(id: string): void {
  tasks.get(id)?.controller.abort();
}

/** Holds one wasm object at a time, and frees the one that it replaces. */
export class Slot<T extends { free(): void }> {
  #value?: T;
  #awaited?: Promise<T>;

  clear(): void {
    this.#awaited = undefined;
    this.#value?.free();
    this.#value = undefined;
  }

  set<U extends T>(value: U): U {
    this.clear();
    this.#value = value;
    return value;
  }

  /** Holds a value once it comes. One that comes after a newer one was asked for is dropped. */
  async fill<U extends T>(coming: Promise<U>): Promise<U> {
    this.clear();
    this.#awaited = coming;
    const value = await coming;
    if (this.#awaited === coming) return this.set(value);
    value.free();
    throw new Error("Newer work has replaced this.");
  }

  get(): T {
    if (!this.#value) throw new Error("That is no longer in memory.");
    return this.#value;
  }
}
