// The worker's calls for sparse matrices.
import type * as veil from "veil-client";
import { requireMatrixFits } from "./memory";
import { requireLastingKey, type Task, unlocked, watched } from "./state";
import { Draft, type Understood } from "./uploads";

const draft = new Draft("matrix");

export interface Product extends veil.ProductValues {
  csv: Blob;
}

/** Reads the file, and keeps the matrix for `uploadMatrix`. */
export function readMatrix(file: File, real: boolean): Promise<Understood<veil.MatrixOverview>> {
  requireMatrixFits(file);
  return draft.read({ kind: "matrix", input: { file, real } });
}

export function uploadMatrix(name: string, task: Task): Promise<void> {
  requireLastingKey();
  return draft.upload(name, task);
}

export function storedMatrix(name: string): Promise<veil.MatrixOverview> {
  const { key, client } = unlocked();
  return client.matrix(key, name);
}

/** Multiplies by vectors, or by the submission with that id. */
export async function spmv(name: string, vectors: veil.VectorInput | string, task: Task): Promise<Product> {
  const { key, client } = unlocked();
  const products = await watched(task, (watch) =>
    typeof vectors === "string"
      ? client.spmvSubmitted(key, name, vectors, watch)
      : client.spmv(key, name, vectors, watch),
  );
  const product = { ...products.values(), csv: new Blob([products.csv()], { type: "text/csv" }) };
  products.free();
  return product;
}
