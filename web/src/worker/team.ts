// The helpers of one upload: how many there are, and their starting and ending. This runs in the keeper.
import { proxy, wrap } from "comlink";
import type { Helper } from "./helper";
import type { Session } from "./keeper";
import { type Assignment, Queue, type SharedUpload } from "./queue";
import type { Recipe } from "./recipes";

/** A browser makes six connections to a server at most, so further helpers would mostly wait. */
const MAX_HELPERS = 7;

/** A helper takes about as long to start as to encrypt this much, so each worker should have at least that to do. */
const BYTES_WORTH_A_WORKER = 16e6;

/** The memory that all the helpers together may take. */
const HELPERS_MEMORY_BYTES = 2e9;

/** What encrypting takes, beyond what was in use before: a block of genotypes, and the parts on their way. */
const ENCRYPTING_BYTES = 200e6;

/** A helper that has been told to stop has this long to wipe its memory. */
const STOP_MILLISECONDS = 10_000;

/** What a helper needs in order to do as the leader does. */
export interface TeamWork {
  module: WebAssembly.Module;
  recipe: Recipe;
  destination: string;
  /** The leader's memory once it had read the files. A helper reads them too. */
  memoryBytes: number;
}

function helpersFor(upload: SharedUpload, work: TeamWork): number {
  const workers = Math.min(navigator.hardwareConcurrency, upload.parts.length, upload.bytes / BYTES_WORTH_A_WORKER);
  const fitting = HELPERS_MEMORY_BYTES / (work.memoryBytes + ENCRYPTING_BYTES);
  return Math.floor(Math.min(workers - 1, fitting, MAX_HELPERS));
}

export class Team {
  readonly queue: Queue;
  #stops = new Set<() => void>();

  /** Starts the helpers. `session` gives each its own copy of the key. */
  constructor(upload: SharedUpload, work: TeamWork, session: () => Session) {
    this.queue = new Queue(upload.parts);
    for (let number = 0; number < helpersFor(upload, work); number++)
      this.#startHelper(number, upload, work, session());
  }

  /** However a helper ends, the others take over its parts. If a cause lasts, the leader meets it too and reports it. */
  #startHelper(number: number, upload: SharedUpload, work: TeamWork, session: Session): void {
    const worker = new Worker(new URL("./helper.ts", import.meta.url), { type: "module", name: "helper" });
    const helper = wrap<Helper>(worker);
    let hasLeft = false;
    const leave = (): void => {
      hasLeft = true;
      worker.terminate();
      this.queue.leave(number);
      this.#stops.delete(stop);
    };
    const stop = (): void => {
      void helper.stop();
      setTimeout(leave, STOP_MILLISECONDS);
    };
    this.#stops.add(stop);
    worker.addEventListener("error", (event) => {
      event.preventDefault();
      leave();
    });

    // A request may still arrive after its helper has been ended, and must take no part with it.
    const next = (stored: number[]): Assignment =>
      hasLeft ? { stored_by_helpers: [], is_finished: true } : this.queue.nextForHelper(number, stored);
    helper.help(upload, work, session, proxy(next)).then(leave, leave);
  }

  /** Ends the helpers that are still at work. */
  disband(): void {
    for (const stop of this.#stops) stop();
  }
}
