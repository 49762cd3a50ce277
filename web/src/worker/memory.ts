// Refusing beforehand the work that cannot fit in a browser. Each estimate is on the low side, since work that does
// run out of memory is stopped and reported too.
import { type CohortFiles, type Dataset, identifyFile, type InputFile, type TableOptions } from "veil-client";
import { namedError } from "./errors";

/** A wasm module can address 4 GiB, and cannot use all of that. */
const LIMIT_BYTES = 3.5e9;

// A little under what the wasm's memory grows by. That was 418 bytes for each of 400,000 variants, 39 for each of a
// million entries, 9 for each byte of a sheet of numbers, and 0.6 for each byte of a table with few different texts.
const BYTES_A_VARIANT = 400;
const BYTES_A_MATRIX_ENTRY = 35;
const BYTES_A_BYTE_OF_SHEET = 6;
const BYTES_A_BYTE_OF_TABLE = 0.3;

/** A download holds one block of each batch, with at most this many genotypes of two bytes. */
const BLOCK_GENOTYPES = 2 ** 29;

/** Throws an error that sends the user to `command`, if `what` needs too much. */
function requireFit(what: string, bytes: number, command: string): void {
  if (bytes <= LIMIT_BYTES) return;
  const message =
    `${what} would take about ${Math.ceil(bytes / 1e9)} GB of memory, and a browser gives a page less than 4 GB. ` +
    `Use the command line, which has no such limit: ${command}`;
  throw namedError("TooLarge", message);
}

const sum = (numbers: number[]): number => numbers.reduce((total, number) => total + number, 0);

const present = (files: (InputFile | undefined)[]): InputFile[] => files.filter((file) => file !== undefined);

/** The genotypes stay in their files, so it is the variants, traits and covariates that count. */
export function requireCohortFits(files: CohortFiles): void {
  const variantFiles = present((files.list ?? [files]).map((set) => set.bim ?? set.pvar ?? set.vcf ?? set.bgen));
  const variants = sum(variantFiles.map((file) => identifyFile(file).rows));
  const sheetBytes = sum(present([files.phenotypes, files.covariates]).map((file) => identifyFile(file).text_bytes));
  const bytes = variants * BYTES_A_VARIANT + sheetBytes * BYTES_A_BYTE_OF_SHEET;
  requireFit("These files", bytes, "veil upload genotypes");
}

export function requireMatrixFits(file: File): void {
  const { kind, rows: entries } = identifyFile(file);
  if (kind === "matrix") requireFit("This matrix", entries * BYTES_A_MATRIX_ENTRY, "veil upload matrix");
}

/** Only the chosen columns are held, and their share of the file is not known yet. */
export function requireTableFits(file: File, options: TableOptions): void {
  if (options.columns?.length) return;
  requireFit("This table", identifyFile(file).text_bytes * BYTES_A_BYTE_OF_TABLE, "veil upload table");
}

export function requireDownloadFits({ kind, name, batches }: Dataset): void {
  if (kind !== "genotypes") return;
  // A block may be as small as half of the most that it can hold.
  const blockBytes = batches.map(({ rows, width }) => 2 * Math.min(rows * width, BLOCK_GENOTYPES / 2));
  requireFit("This download", sum(blockBytes), `veil download ${name}`);
}
