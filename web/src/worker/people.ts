// The worker's calls that give figures for each person. It keeps each study's last components, so that they can be stored.
import * as veil from "veil-client";
import { type ChosenFilters, readLists } from "./analyses";
import { Slot, type Task, unlocked, watched } from "./state";

const componentsByStudy = new Map<string, Slot<veil.Components>>();

function lastComponents(study: string): Slot<veil.Components> {
  const slot = componentsByStudy.get(study) ?? new Slot<veil.Components>();
  componentsByStudy.set(study, slot);
  return slot;
}

/** The last storing of components. They cannot be freed until it has settled. */
let storing: Promise<unknown> = Promise.resolve();

export interface CheckedPeople {
  results: veil.PeopleResults;
  tsv: Blob;
}

/** Counts each person's missing and heterozygous calls, and checks their sex. */
export async function peopleQuality(name: string, filters: ChosenFilters, task: Task): Promise<CheckedPeople> {
  const { key, client } = unlocked();
  const options = { filters: readLists(filters) };
  const quality = await watched(task, (watch) => client.peopleQuality(key, name, options, watch));
  const checked = { results: quality.results(), tsv: new Blob([quality.tsv()]) };
  quality.free();
  return checked;
}

export interface FoundComponents {
  results: veil.PcaResults;
  eigenvec: Blob;
  eigenval: Blob;
}

/** Finds principal components, and keeps them for `storeComponents`. */
export async function pca(
  name: string,
  choices: Omit<veil.PcaOptions, "filters">,
  filters: ChosenFilters,
  task: Task,
): Promise<FoundComponents> {
  const { key, client } = unlocked();
  const options = { ...choices, filters: readLists(filters) };
  await Promise.allSettled([storing]);
  const found = await lastComponents(name).fill(watched(task, (watch) => client.pca(key, name, options, watch)));
  return { results: found.results(), eigenvec: new Blob([found.eigenvec()]), eigenval: new Blob([found.eigenval()]) };
}

export async function storeComponents(name: string, task: Task): Promise<void> {
  const { key, client } = unlocked();
  const components = lastComponents(name).get();
  storing = watched(task, (watch) => client.storeComponents(key, name, components, watch));
  await storing;
}

export interface WeightsFile {
  file: File;
  /** Their names or numbers, if the file's own layout does not tell. */
  columns?: [id: string, allele: string, weight: string];
}

export interface Scored {
  results: veil.ScoreResults;
  /** What was passed over or assumed in reading the weights. */
  notices: string[];
  tsv: Blob;
  unmatchedTsv: Blob;
}

/** Reads a file of weights, and computes each person's polygenic score. */
export async function score(name: string, source: WeightsFile, filters: ChosenFilters, task: Task): Promise<Scored> {
  const { key, client } = unlocked();
  const options = { filters: readLists(filters) };
  const weights = veil.ScoreWeights.read(source.file, source.columns);
  try {
    const scores = await watched(task, (watch) => client.score(key, name, weights, options, watch));
    const scored = {
      results: scores.results(),
      notices: weights.notices(),
      tsv: new Blob([scores.tsv()]),
      unmatchedTsv: new Blob([scores.unmatchedTsv()]),
    };
    scores.free();
    return scored;
  } finally {
    weights.free();
  }
}
