// The worker's calls that read and upload genotypes. It keeps the cohort that was read last.
import * as veil from "veil-client";
import { Slot, type Task, unlocked, watched } from "./state";

const cohort = new Slot<veil.Cohort>();

export interface Understood {
  overview: veil.CohortOverview;
  notices: string[];
}

/** Reads the files, and keeps the cohort for `uploadCohort`. */
export function readCohort(files: veil.CohortFiles, options: veil.ColumnOptions): Understood {
  cohort.clear();
  const read = cohort.set(veil.Cohort.read(files, options));
  return { overview: read.overview(), notices: read.notices() };
}

export async function uploadCohort(name: string, task: Task): Promise<void> {
  const { key, client } = unlocked();
  await watched(task, (watch) => client.uploadGenotypes(key, name, cohort.get(), watch));
  cohort.clear();
}

export function sampleStudy(): { files: File[]; planted: string[] } {
  const { files, planted } = veil.sampleStudy();
  return { files: files.map(({ name, bytes }) => new File([bytes], name)), planted };
}

export function storedCohort(name: string): Promise<veil.CohortOverview> {
  const { key, client } = unlocked();
  return client.genotypes(key, name);
}
