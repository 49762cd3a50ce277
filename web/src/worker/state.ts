// What the worker's parts share: the wasm module, the unlocked key, and the tasks in hand.
import init, { Client, type Key, type Progress, type Wait, type Watch } from "veil-client";

const loading = init();
const controllers = new Map<string, AbortController>();

export const held: { key?: Key; client?: Client } = {};

/** The page's end of a long call. */
export interface Task {
  id(): string | Promise<string>;
  progress(progress: Progress): unknown;
}

/** The page's end of what the client has to say outside any one screen. */
export interface Listener {
  onWait(wait: Wait): unknown;
  onNotice(notice: string): unknown;
}

let listener: Listener | undefined;

/** Sets the listener through which the worker reports to the page. */
export function listen(page: Listener): void {
  listener = page;
}

/** A client that tells the page when it waits for the server. */
export function newClient(server: string, token: string): Client {
  return new Client(server, token, { onWait: (wait) => void listener?.onWait(wait) });
}

/** Resolves once the wasm module has loaded. */
export async function ready(): Promise<void> {
  await loading;
}

export const memoryBytes = async (): Promise<number> => (await loading).memory.buffer.byteLength;

/** Returns the key and the client, and throws if the key is locked. */
export function unlocked(): { key: Key; client: Client } {
  if (!held.key || !held.client) throw new Error("The key is locked.");
  return { key: held.key, client: held.client };
}

/** Runs a long call so that it reports its progress to `task`, and can be cancelled by the task's id. */
export async function watched<T>(task: Task, run: (watch: Watch) => Promise<T>): Promise<T> {
  const id = await task.id();
  const controller = new AbortController();
  controllers.set(id, controller);
  try {
    return await run({
      signal: controller.signal,
      onProgress: (progress) => void task.progress(progress),
      onNotice: (notice) => void listener?.onNotice(notice),
    });
  } finally {
    controllers.delete(id);
  }
}

/** Aborts the task with this id, if it is still running. */
export function cancel(id: string): void {
  controllers.get(id)?.abort();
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
