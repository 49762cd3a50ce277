// The worker's functions for tables: reading and uploading them, and planning and running queries.
import * as veil from "veil-client";
import { requireTableFits } from "./memory";
import { requireLastingKey, Slot, type Task, unlocked, watched } from "./state";
import { Draft, type Understood } from "./uploads";

const draft = new Draft("table");
const query = new Slot<veil.Query>();

export interface Answer extends veil.RowValues {
  csv: Blob;
}

/** Reads a new table or, with `target`, more rows for a stored one. */
export function readTable(
  file: File,
  options: veil.TableOptions,
  target: string,
): Promise<Understood<veil.TableOverview>> {
  requireTableFits(file, options);
  return draft.read({ kind: "table", input: { file, options, target } });
}

/** Stores the table that was read last, or adds its rows if it was read for a stored one. */
export function uploadTable(name: string, task: Task): Promise<void> {
  requireLastingKey();
  return draft.upload(name, task);
}

export function storedTable(name: string): Promise<veil.TableOverview> {
  const { key, client } = unlocked();
  return client.table(key, name);
}

/** Plans a query, and keeps it for `execute`. */
export async function prepare(sql: string): Promise<veil.QueryPlan> {
  const { key, client } = unlocked();
  return query.set(await client.prepare(key, sql)).plan();
}

/** Runs the query that was prepared last. With `insist`, it runs even if its estimated time is over the limit. */
export async function execute(insist: boolean, task: Task): Promise<Answer> {
  const { key, client } = unlocked();
  if (query.get().plan().changes) requireLastingKey();
  const rows = await watched(task, (watch) => client.execute(key, query.get(), insist, watch));
  const answer = { ...rows.values(), csv: new Blob([rows.csv()], { type: "text/csv" }) };
  rows.free();
  return answer;
}

/** Merges a table's batches, and drops its deleted rows for good. Gives their number. */
export function compact(name: string, task: Task): Promise<number> {
  const { key, client } = unlocked();
  return watched(task, (watch) => client.compact(key, name, watch));
}

export const sqlWords = (): veil.SqlWords => veil.sqlWords();
