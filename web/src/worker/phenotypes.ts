// The worker's calls with which an owner adds traits and covariates to a stored study.
import type * as veil from "veil-client";
import { Slot, type Task, unlocked, watched } from "./state";

const phenotypes = new Slot<veil.Phenotypes>();

export interface Matched {
  overview: veil.PhenotypeOverview;
  notices: string[];
}

/** Reads the files and finds their people in the study. It keeps the columns for `uploadPhenotypes`. */
export async function readPhenotypes(
  name: string,
  files: veil.PhenotypeFiles,
  options: veil.ColumnOptions,
): Promise<Matched> {
  const { key, client } = unlocked();
  const read = await phenotypes.fill(client.readPhenotypes(key, name, files, options));
  return { overview: read.overview(), notices: read.notices() };
}

export async function uploadPhenotypes(name: string, task: Task): Promise<void> {
  const { key, client } = unlocked();
  await watched(task, (watch) => client.uploadPhenotypes(key, name, phenotypes.get(), watch));
  phenotypes.clear();
}
