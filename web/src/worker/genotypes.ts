// The worker's calls that read and upload genotypes.
import type * as veil from "veil-client";
import { requireCohortFits } from "./memory";
import type { Target } from "./recipes";
import { requireLastingKey, type Task, unlocked } from "./state";
import { Draft, type Understood as UnderstoodFiles } from "./uploads";

const draft = new Draft("cohort");

export type Understood = UnderstoodFiles<veil.CohortOverview>;

/** Reads a new study or, with `target`, more people for a stored one. It keeps them for `uploadCohort`. */
export function readCohort(files: veil.CohortFiles, options: veil.ColumnOptions, target?: Target): Promise<Understood> {
  requireCohortFits(files);
  return draft.read({ kind: "cohort", input: { files, options, target } });
}

/** Stores the cohort that was read last, or adds its people if it was read for a stored study. */
export function uploadCohort(name: string, task: Task): Promise<void> {
  requireLastingKey();
  return draft.upload(name, task);
}

export function storedCohort(name: string): Promise<veil.CohortOverview> {
  const { key, client } = unlocked();
  return client.genotypes(key, name);
}
