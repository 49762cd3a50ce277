// The worker's functions for tables: reading and uploading them, and planning and running queries.
import * as veil from "veil-client";
import { Slot, type Task, unlocked, watched } from "./state";

const table = new Slot<veil.Table>();
const query = new Slot<veil.Query>();

export interface Answer extends veil.RowValues {
  csv: Blob;
}

/** Reads a new table or, with `target`, more rows for a stored one. */
export async function readTable(
  file: File,
  options: veil.TableOptions,
  target: string,
): Promise<{ overview: veil.TableOverview; notices: string[] }> {
  const { key, client } = unlocked();
  const read = target
    ? await table.fill(client.readRowsFor(key, target, file, options))
    : table.set(veil.Table.read(file, options));
  return { overview: read.overview(), notices: read.notices() };
}

export async function uploadTable(name: string, append: boolean, task: Task): Promise<void> {
  const { key, client } = unlocked();
  await watched(task, (watch) =>
    append ? client.appendTable(key, name, table.get(), watch) : client.uploadTable(key, name, table.get(), watch),
  );
  table.clear();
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
  const rows = await watched(task, (watch) => client.execute(key, query.get(), insist, watch));
  const answer = { ...rows.values(), csv: new Blob([rows.csv()], { type: "text/csv" }) };
  rows.free();
  return answer;
}
