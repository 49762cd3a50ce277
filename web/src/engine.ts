// The page's handle on the worker, which runs the cryptography. The page's own thread never has the key.
//
// A worker whose wasm has trapped, or that does not heed a cancellation, is replaced. The new one gets the unlocked key
// and the connection from a second worker, the keeper, which lasts until the key is locked.
import { type Remote, transfer, wrap } from "comlink";
import { cancelled, namedError } from "./worker/errors";
import type { Api } from "./worker/main";
import type { Listener, Task } from "./worker/messages";

/** A cancelled call has this long to tidy up, before its worker is ended. */
const CANCEL_GRACE_MILLISECONDS = 10_000;

/** A cancellation is repeated this often, since it may reach the worker before its task has begun there. */
const CANCEL_REPEAT_MILLISECONDS = 250;

const LOST_RESULTS = "Stored data is unharmed, but results that were not saved must be computed again.";

/** A call that the worker has not answered yet. */
interface PendingCall {
  task?: Task;
  reject(error: Error): void;
}

interface Running {
  worker: Worker;
  api: Remote<Api>;
  pending: Set<PendingCall>;
}

let keeper: Worker | undefined;
let running: Running | undefined;
let listener: Listener | undefined;
const restartCallbacks = new Set<() => void>();

const isTask = (value: unknown): value is Task =>
  typeof value === "object" && value !== null && "id" in value && "progress" in value;

const pause = (milliseconds: number): Promise<void> => new Promise((resolve) => setTimeout(resolve, milliseconds));

/** Ends the worker, and rejects each of its calls with `cause`. The next call starts another. */
function endWorker(cause: Error): void {
  const ended = running;
  running = undefined;
  ended?.worker.terminate();
  for (const call of ended?.pending ?? []) call.reject(cause);
  ended?.pending.clear();
}

/** Replaces this worker, unless that has happened already. */
function restart(old: Running, cause: Error): void {
  if (running !== old) return;
  endWorker(cause);
  // Connecting a new worker also makes the keeper end the old one's helpers.
  start();
  for (const callback of restartCallbacks) callback();
}

/** Makes a worker's calls fail if its script cannot be loaded, which would otherwise leave them waiting. */
function reportFailureToStart(worker: Worker): void {
  worker.addEventListener("error", () => {
    const message = "The page could not start its worker. Reload it, in a recent browser.";
    endWorker(namedError("Crashed", message));
    if (worker === keeper) stopEngine();
  });
}

function start(): Running {
  if (!keeper) {
    keeper = new Worker(new URL("./worker/keeper.ts", import.meta.url), { type: "module", name: "keeper" });
    reportFailureToStart(keeper);
  }
  const worker = new Worker(new URL("./worker/main.ts", import.meta.url), { type: "module", name: "main" });
  reportFailureToStart(worker);
  const started: Running = { worker, api: wrap<Api>(worker), pending: new Set() };
  worker.addEventListener("message", ({ data }: MessageEvent<{ crash?: string }>) => {
    if (!data.crash) return;
    const message = `${data.crash} ${LOST_RESULTS}`;
    if (started.pending.size === 0) listener?.onNotice(message);
    restart(started, namedError("Crashed", message));
  });

  const { port1, port2 } = new MessageChannel();
  keeper.postMessage(port1, [port1]);
  void started.api.attach(transfer(port2, [port2]));
  if (listener) void started.api.listen(listener);
  running = started;
  return started;
}

/** Calls one of the worker's functions, such that the call settles even if the worker ends. */
function call(name: string, parameters: unknown[]): Promise<unknown> {
  const { api, pending } = running ?? start();
  const remote = Reflect.get(api, name) as (...parameters: unknown[]) => Promise<unknown>;
  return new Promise((resolve, reject) => {
    const waiting: PendingCall = { task: parameters.find(isTask), reject };
    pending.add(waiting);
    void remote(...parameters)
      .then(resolve, reject)
      .finally(() => pending.delete(waiting));
  });
}

/**
 * Cancels the task with this id. If no call has that task, the work in hand may be one that takes none, such as the
 * reading of a file. That cannot be interrupted, and shows in a worker that does not even answer.
 */
async function cancel(id: string): Promise<void> {
  const current = running;
  if (!current || !id) return;
  const calls = [...current.pending];
  const ids = await Promise.all(calls.map(async ({ task }) => task?.id()));
  const ownCalls = calls.filter((_, index) => ids[index] === id);
  const stopping = ownCalls.length > 0 ? ownCalls : calls.filter(({ task }) => !task);

  let hasAnswered = false;
  const isSettled = (): boolean =>
    (ownCalls.length === 0 && hasAnswered) || stopping.every((one) => !current.pending.has(one));
  const deadline = performance.now() + CANCEL_GRACE_MILLISECONDS;
  while (!isSettled() && performance.now() < deadline) {
    void current.api.cancel(id).then(() => (hasAnswered = true));
    await pause(CANCEL_REPEAT_MILLISECONDS);
  }
  if (isSettled()) return;

  // This is no "Cancelled", which promises that nothing was changed.
  const message =
    "Cancelled work did not stop, so the page ended all its work. " +
    `A change that was just being stored may have been made. ${LOST_RESULTS}`;
  restart(current, namedError("Crashed", message));
}

/** Sets the listener of this worker, and of any that replaces it. */
function listen(page: Listener): Promise<unknown> {
  listener = page;
  return running ? running.api.listen(page) : Promise.resolve(start());
}

const functions = new Proxy({} as Remote<Api>, {
  get(_, name) {
    if (name === "cancel") return cancel;
    if (name === "listen") return listen;
    // With a `then`, this would pass for a promise.
    if (typeof name !== "string" || name === "then") return undefined;
    return (...parameters: unknown[]) => call(name, parameters);
  },
});

/** Returns the worker's functions. The first call starts the worker, and each waits for the wasm by itself. */
export const engine = (): Remote<Api> => functions;

/** Has `callback` told when the worker has been replaced, and so has lost its results. Returns what undoes that. */
export function onEngineRestart(callback: () => void): () => void {
  restartCallbacks.add(callback);
  return () => void restartCallbacks.delete(callback);
}

/** Ends all the workers, and with them the key and everything decrypted. */
export function stopEngine(): void {
  endWorker(cancelled());
  keeper?.terminate();
  keeper = undefined;
  listener = undefined;
}
