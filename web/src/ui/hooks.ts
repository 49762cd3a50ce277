// Hooks that keep the state of asynchronous work: values that load, and actions that the user starts.
import { proxy } from "comlink";
import type { RefObject } from "preact";
import { useContext, useEffect, useRef, useState } from "preact/hooks";
import type { Progress } from "veil-client";
import { engine } from "../engine";
import type { Task } from "../worker/state";
import { endWork, forgetWork, reportWork, type Stage } from "./activity";
import { PlaceContext } from "./place";

export const asError = (thrown: unknown): Error => (thrown instanceof Error ? thrown : new Error(String(thrown)));

export interface Loaded<T> {
  value?: T;
  error?: Error;
  loading: boolean;
}

/** Loads whenever `inputs` change. The last value stays while the next loads, and a late answer is dropped. */
export function useLoaded<T>(load: () => Promise<T> | undefined, inputs: unknown[]): Loaded<T> {
  const [state, setState] = useState<Loaded<T> & { inputs?: unknown[] }>({ loading: true });
  useEffect(() => {
    let isWanted = true;
    const settle = (outcome: Partial<Loaded<T>>): void => {
      if (isWanted) setState({ ...outcome, loading: false, inputs });
    };
    Promise.resolve(load()).then(
      (value) => settle({ value }),
      (thrown) => settle({ error: asError(thrown) }),
    );
    return () => {
      isWanted = false;
    };
  }, inputs);
  const isFresh = inputs.every((input, index) => Object.is(input, state.inputs?.[index]));
  return isFresh ? state : { value: state.value, loading: true };
}

export interface Action {
  running: boolean;
  error?: Error;
  /** The stages so far. The last is under way. */
  stages: Stage[];
  start: (work: (task: Task) => Promise<unknown>) => void;
  cancel: () => void;
}

let tasksMade = 0;

/** Keeps the state of work that the user starts, and can follow and cancel. Only one task runs at a time. */
export function useAction(): Action {
  const [state, setState] = useState<Pick<Action, "running" | "error" | "stages">>({ running: false, stages: [] });
  // The id of the running task, by which the worker cancels it. It is empty between tasks.
  const id = useRef("");
  const { screen } = useContext(PlaceContext);

  const start: Action["start"] = (work) => {
    if (id.current) return;
    tasksMade += 1;
    const taskId = String(tasksMade);
    id.current = taskId;
    let stages: Stage[] = [];

    const progress = (next: Progress): void => {
      // A report travels apart from the task's result, and may come after it.
      if (id.current !== taskId) return;
      const last = stages.at(-1);
      const stage = { ...next, started: last?.stage === next.stage ? last.started : performance.now() };
      stages = [...stages.filter((earlier) => earlier.stage !== next.stage), stage];
      setState({ running: true, stages });
      reportWork(taskId, screen, stage);
    };
    const end = (error?: Error): void => {
      id.current = "";
      setState({ running: false, stages: [], error });
      if (error?.name === "Cancelled") forgetWork((other) => other.id === taskId);
      else endWork(taskId, error ? "failed" : "finished");
    };
    setState({ running: true, stages });
    work(proxy({ id: () => taskId, progress })).then(
      () => end(),
      (thrown) => end(asError(thrown)),
    );
  };
  const cancel = (): void => {
    if (id.current) void engine().cancel(id.current);
  };
  return { ...state, start, cancel };
}

/** Returns a ref for a fresh result. If its screen is shown, the result is scrolled into view. */
export function useScrolledTo<T extends HTMLElement>(): RefObject<T | null> {
  const element = useRef<T>(null);
  useEffect(() => element.current?.scrollIntoView({ block: "nearest" }), []);
  return element;
}
