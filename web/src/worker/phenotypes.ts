// The worker's calls with which an owner adds traits and covariates to a stored study.
import type * as veil from "veil-client";
import { requireLastingKey, type Task } from "./state";
import { Draft, type Understood } from "./uploads";

const draft = new Draft("phenotypes");

export type Matched = Understood<veil.PhenotypeOverview>;

/** Reads the files and finds their people in the study. It keeps the columns for `uploadPhenotypes`. */
export const readPhenotypes = (
  study: string,
  files: veil.PhenotypeFiles,
  options: veil.ColumnOptions,
): Promise<Matched> => draft.read({ kind: "phenotypes", input: { study, files, options } });

export function uploadPhenotypes(name: string, task: Task): Promise<void> {
  requireLastingKey();
  return draft.upload(name, task);
}
