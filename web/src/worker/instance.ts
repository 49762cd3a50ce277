// This thread's instance of the wasm module, and what happens when it traps.
//
// A trap in an asynchronous call is thrown in the background, and the call's promise never settles. The instance is
// then in an unknown state, so all that can be done is to wipe it and to end its thread.
import init, { onPanic } from "veil-client";

let memory: WebAssembly.Memory | undefined;

/** What Veil's code said before it gave up. There is nothing when memory ran out. */
let panic: string | undefined;

let onTrap: (explanation: string) => void = () => undefined;
let hasTrapped = false;

/** Starts the instance. If it ever traps, it is wiped and `trapped` gets sentences for the user. */
export async function instantiate(module: WebAssembly.Module, trapped: (explanation: string) => void): Promise<void> {
  ({ memory } = await init({ module_or_path: module }));
  onTrap = trapped;
  onPanic((message) => (panic = message));
  addEventListener("error", (event) => {
    event.preventDefault();
    reportTrap(event.error);
  });
  addEventListener("unhandledrejection", (event) => {
    if (!isTrap(event.reason)) return;
    event.preventDefault();
    reportTrap(event.reason);
  });
}

export const memoryBytes = (): number => memory?.buffer.byteLength ?? 0;

/** Overwrites all of the instance's memory: keys, plaintext and the rest. Nothing in it can be used afterwards. */
export function wipe(): void {
  if (memory) new Uint8Array(memory.buffer).fill(0);
}

/** Whether this was thrown through the wasm's frames. A full stack is a RangeError, or in Firefox an InternalError. */
export const isTrap = (thrown: unknown): boolean =>
  thrown instanceof Error && ["RuntimeError", "RangeError", "InternalError"].includes(thrown.name);

function explain(thrown: unknown): string {
  const cause = panic ?? (thrown instanceof Error ? thrown.message : "no cause was given");
  const isOutOfMemory = panic
    ? panic.includes("capacity overflow")
    : /unreachable|alloc|memory size|out of memory/i.test(cause);
  return isOutOfMemory
    ? "The browser ran out of memory, so the work was stopped. Try a smaller file, or use the command line."
    : `The work was stopped by a fault in Veil (${cause.replaceAll("\n", " ")}). The command line may get further.`;
}

export function reportTrap(thrown: unknown): void {
  if (hasTrapped) return;
  hasTrapped = true;
  wipe();
  onTrap(explain(thrown));
}
