// The long work of all screens, so that it can be followed from any of them.
import type { Progress } from "veil-client";
import { engine } from "../engine";
import { Store } from "./store";

export interface Stage extends Progress {
  /** In milliseconds, as `performance.now` counts. */
  started: number;
}

export interface Work {
  /** The id by which the worker cancels it. */
  id: string;
  screen: string;
  stage: Stage;
  state: "running" | "finished" | "failed";
}

/** A task is here from its first report of progress until the user has seen how it ended. */
export const activity = new Store<Work[]>([]);

export function reportWork(id: string, screen: string, stage: Stage): void {
  const work: Work = { id, screen, stage, state: "running" };
  const isKnown = activity.value.some((other) => other.id === id);
  activity.set(isKnown ? activity.value.map((other) => (other.id === id ? work : other)) : [...activity.value, work]);
}

export function endWork(id: string, state: "finished" | "failed"): void {
  activity.set(activity.value.map((work) => (work.id === id ? { ...work, state } : work)));
}

export function forgetWork(isForgotten: (work: Work) => boolean): void {
  if (activity.value.some(isForgotten)) activity.set(activity.value.filter((work) => !isForgotten(work)));
}

const isWorking = (): boolean => activity.value.some(({ state }) => state === "running");

// Closing the tab would end the work, so the browser is told to ask first.
const warn = (event: Event): void => event.preventDefault();
activity.subscribe(() => {
  if (isWorking()) addEventListener("beforeunload", warn);
  else removeEventListener("beforeunload", warn);
});

/** Cancels all running work, and resolves once it has ended. */
export function stopAllWork(): Promise<void> {
  return new Promise((resolve) => {
    const check = (): void => {
      const running = activity.value.filter(({ state }) => state === "running");
      for (const { id } of running) void engine().cancel(id);
      if (running.length > 0) return;
      unsubscribe();
      resolve();
    };
    const unsubscribe = activity.subscribe(check);
    check();
  });
}
