// The worker's calls that analyse a stored study. It keeps the reports of each study's last GWAS, one for each trait.
import * as veil from "veil-client";
import { Slot, type Task, unlocked, watched } from "./state";

interface Run {
  reports: veil.Report[];
  free(): void;
}

const asRun = (reports: veil.Report[]): Run => ({ reports, free: () => reports.forEach((report) => report.free()) });

const lastRuns = new Map<string, Slot<Run>>();

function lastRun(study: string): Slot<Run> {
  const slot = lastRuns.get(study) ?? new Slot<Run>();
  lastRuns.set(study, slot);
  return slot;
}

export type ListFilter = "keep" | "remove" | "extract" | "exclude";

/** Filters whose lists are still files. */
export type ChosenFilters = Omit<veil.Filters, ListFilter> & Partial<Record<ListFilter, File>>;

export function readLists({ keep, remove, extract, exclude, ...others }: ChosenFilters): veil.Filters {
  return {
    ...others,
    keep: keep && veil.readPeople(keep),
    remove: remove && veil.readPeople(remove),
    extract: extract && veil.readVariants(extract),
    exclude: exclude && veil.readVariants(exclude),
  };
}

export interface Counted {
  summary: veil.QualitySummary;
  histograms: veil.Histograms;
  tsv: Blob;
}

/** Counts the genotypes that the filters keep, for quality control. */
export async function stats(
  name: string,
  trait: string | undefined,
  filters: ChosenFilters,
  task: Task,
): Promise<Counted> {
  const { key, client } = unlocked();
  const options = { trait_name: trait, filters: readLists(filters) };
  const quality = await watched(task, (watch) => client.stats(key, name, options, watch));
  const counted = { summary: quality.summary(), histograms: quality.histograms(), tsv: new Blob([quality.tsv()]) };
  quality.free();
  return counted;
}

/** Runs an analysis. The functions below take the study's name, and a trait's place among the summaries that it gives. */
export async function gwas(
  name: string,
  model: Omit<veil.GwasTraitsOptions, "filters">,
  filters: ChosenFilters,
  task: Task,
): Promise<veil.GwasSummary[]> {
  const { key, client } = unlocked();
  const options = { ...model, filters: readLists(filters) };
  const running = watched(task, (watch) => client.gwasTraits(key, name, options, watch));
  const { reports } = await lastRun(name).fill(running.then(asRun));
  return reports.map((report) => report.summary());
}

function report(study: string, trait: number): veil.Report {
  const found = lastRun(study).get().reports[trait];
  if (!found) throw new Error("That is no longer in memory.");
  return found;
}

export const gwasRows = (study: string, trait: number, query: veil.RowQuery): ReturnType<veil.Report["rows"]> =>
  report(study, trait).rows(query);
export const association = (study: string, trait: number, variant: number): veil.Association | null =>
  report(study, trait).association(variant);
export const manhattan = (study: string, trait: number, from: number, to: number): veil.Chromosome[] =>
  report(study, trait).manhattan(from, to);
export const quantiles = (study: string, trait: number): veil.Points => report(study, trait).quantiles();

export interface ResultFiles {
  table: Blob;
  /** The YAML that goes beside a GWAS-SSF table. */
  metadata?: Blob;
  /** Says which variants the table leaves out. */
  warning?: string;
}

/** Writes a trait's results for a file of this name, gzipped if the name ends in .gz. */
export async function gwasTable(
  study: string,
  trait: number,
  format: veil.TableFormat,
  fileName: string,
): Promise<ResultFiles> {
  const results = report(study, trait);
  const warning = results.tableWarning(format);
  let table = new Blob([results.tsv(format)], { type: "text/tab-separated-values" });
  if (fileName.endsWith(".gz")) {
    table = await new Response(table.stream().pipeThrough(new CompressionStream("gzip"))).blob();
  }
  if (format.layout !== "gwas_ssf") return { table, warning };
  const metadata = results.ssfMetadata(fileName, new Uint8Array(await table.arrayBuffer()));
  return { table, warning, metadata: new Blob([metadata]) };
}
