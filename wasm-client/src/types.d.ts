/** A file's bytes, in memory. */
export interface MemoryFile {
  name: string;
  bytes: Uint8Array<ArrayBuffer>;
}

/** A file that the caller reads a slice at a time, as Node can with `fs.readSync`. */
export interface SlicedFile {
  name: string;
  size: number;
  /** Gives up to `length` bytes from `start` on, and none at the end of the file. */
  readSlice(start: number, length: number): Uint8Array;
}

/** A `File` is read a slice at a time, which only a Web Worker can do. */
export type InputFile = File | MemoryFile | SlicedFile;

/**
 * Takes the next piece of the file with that extension. If it gives a promise, nothing more is fetched until that has
 * resolved, but it may be called again meanwhile with what has been fetched already.
 */
export type WritePiece = (piece: Uint8Array<ArrayBuffer>, extension: string) => unknown;

export type FileKind =
  | "genotypes"
  | "phenotypes"
  | "table"
  | "matrix"
  | "vectors"
  | "weights"
  | "collection"
  | "backup"
  | "key"
  | "invitation"
  | "unknown";

export interface Identified {
  kind: FileKind;
  /** Its property in `CohortFiles`, if it can have one. */
  role: keyof GenotypeFiles | "phenotypes" | "covariates" | null;
  /** An estimate of its variants, entries or rows. It is 0 where the start of the file does not tell. */
  rows: number;
  /** An estimate of the size of its text, once decompressed. It is 0 for a file that is not text. */
  text_bytes: number;
}

export type SampleKind = "table" | "matrix" | "vectors" | "weights" | "collection";

export interface Restored {
  restored: string[];
  /** A data set had the name already, and was left as it is. */
  skipped: string[];
}

export interface Verification {
  /** The number of stored files that were checked. */
  checked: number;
  /** Each damaged one, and what is wrong with it. */
  damaged: string[];
  /** What the store has mended or set aside, with no loss of data. */
  notes: string[];
}

/** The roles of the tokens that a client can make. */
export type TokenRole = "owner" | "contributor";

/** Follows a call, and can stop it. A stopped call undoes what it began, and throws an error named `Cancelled`. */
export interface Watch {
  onProgress?: (progress: Progress) => void;
  /** Gets a sentence that the user should see, and that is no error: that data was stored before, for example. */
  onNotice?: (notice: string) => void;
  signal?: AbortSignal;
}

/** When the server is busy or away, a client waits and sends its request again. */
export interface Retrying {
  /** How long it goes on trying. The default is 120. */
  seconds?: number;
  /** Called before each pause. */
  onWait?: (wait: Wait) => void;
}

export interface Wait {
  /** Why the client waits, for the user. */
  notice: string;
  /** How long this pause is. */
  seconds: number;
}

export interface Progress {
  stage: string;
  done: number;
  /** 0 while it is not known. */
  total: number;
  unit: "bytes" | "steps";
}

/** All that the server knows of a data set. */
export interface Dataset {
  name: string;
  kind: "genotypes" | "matrix" | "table" | "collection";
  /** The fingerprint of its key. */
  key: string;
  columns: string[];
  batches: Batch[];
  /** What tells it from earlier and later data sets of the same name. */
  id?: string | null;
  /** What it holds, if it is a collection. A collection has no columns and no batches. */
  collection?: CollectionSummary;
}

export interface Batch {
  id: string;
  /** In seconds since 1970. */
  created: number;
  rows: number;
  width: number;
  bytes: number;
  /** The label of the token that uploaded it. */
  source: string;
  /** The traits and covariates that it holds, if they were added after the genotypes. It then has no rows. */
  phenotypes?: string[];
  /** Whether some of its `rows` may be deleted, which only the key tells. */
  may_have_deleted_rows?: boolean;
}

export interface Token {
  id: string;
  owner: string;
  role: "owner" | "contributor" | "worker";
  created: number;
  label: string;
  dataset: string | null;
}

/** One of: `bed`, `bim` and `fam`; `pgen`, `pvar` and `psam`; `bgen`, perhaps with `sample`; `vcf`; `bcf`. */
export interface GenotypeFiles {
  bed?: InputFile;
  bim?: InputFile;
  fam?: InputFile;
  pgen?: InputFile;
  /** Plain, or compressed with zstd. */
  pvar?: InputFile;
  psam?: InputFile;
  bgen?: InputFile;
  /** Needed if the BGEN file does not hold the people's ids. */
  sample?: InputFile;
  vcf?: InputFile;
  bcf?: InputFile;
}

/** One set of genotype files, or else a `list` of them. */
export interface CohortFiles extends GenotypeFiles {
  /** Sets whose variants follow one another, such as one for each chromosome. All have the same people, in order. */
  list?: GenotypeFiles[];
  /** Read the DS field of a VCF or BCF file instead of GT. */
  dosage?: boolean;
  /** Which of a BGEN file's alleles is REF. If that is not given, the last is taken, with a warning. */
  ref_allele?: "first" | "last";
  phenotypes?: InputFile;
  covariates?: InputFile;
}

export interface ColumnOptions {
  /** Read only these traits. */
  trait_names?: string[];
  /** Read only these covariates. */
  covariate_names?: string[];
  /** Columns of categories, even if they hold numbers. */
  categorical?: string[];
  /** Columns of measurements, even if they hold only 0, 1 and 2. */
  quantitative?: string[];
  /** Further values that mean "missing" in every column, such as "-999". */
  missing_codes?: string[];
  decimal_mark?: "point" | "comma";
  /** The sheets of a workbook, in place of its first. */
  trait_sheet?: string;
  covariate_sheet?: string;
}

export interface CohortOverview {
  people: number;
  variants: number;
  missing_calls: boolean;
  columns: CohortColumn[];
  encrypted_bytes: number;
}

/** Traits, covariates or both, for people whose genotypes are stored. */
export interface PhenotypeFiles {
  phenotypes?: InputFile;
  covariates?: InputFile;
  /** Look for the people only in the batch with this id. */
  batch?: string;
  /** A contributor's people in the order of their genotypes, as in a .fam file, if the invitation cannot see them. */
  people?: InputFile;
}

export interface PhenotypeOverview {
  /** The number of the study's people who were found in the files. */
  people: number;
  columns: CohortColumn[];
  encrypted_bytes: number;
}

export interface CohortColumn {
  name: string;
  as_trait: "zero_one" | "one_two" | "quantitative" | null;
  as_covariate: boolean;
  default_covariate: boolean;
  levels: string[];
  /** The number of people who have a value. */
  present: number;
  /** Whether it is a binary trait with so few cases, or so few controls, that it needs the option `spa`. */
  needs_spa: boolean;
}

export interface GwasOptions {
  /** It may be left out if there is only one. */
  trait_name?: string;
  /** The default is every column of the covariate file. */
  covariates?: string[];
  one_shot?: boolean;
  filters?: Filters;
  /** Give a binary trait saddle-point p-values, which hold for rare variants in a study with few cases. */
  spa?: boolean;
  /** The ids of variants to add to the covariates. */
  condition?: string[];
}

export interface GwasTraitsOptions extends GwasOptions {
  /** Several traits, in place of `trait_name`. */
  trait_names?: string[];
}

/** An IID alone, or an FID and an IID. `readPeople` reads them from a file. */
export type ListedPerson = string | { family: string; id: string };

/** PLINK 2's filters. They apply in this order. */
export interface Filters {
  /** Keep only these chromosomes, as in "1-22,X". */
  chr?: string;
  /** Keep only the variants with these ids. `readVariants` reads them from a file. */
  extract?: string[];
  exclude?: string[];
  keep?: ListedPerson[];
  remove?: ListedPerson[];
  /** The largest share of a person's calls that may be missing. */
  mind?: number;
  /** The largest share of missing calls. */
  geno?: number;
  /** The smallest Hardy-Weinberg p-value. */
  hwe?: number;
  /** The smallest frequency of the minor allele. */
  maf?: number;
  /** The smallest count of the minor allele. */
  mac?: number;
  /** Count everybody's alleles, and not only those of founders. */
  nonfounders?: boolean;
}

/** What one filter did. `keep`, `remove` and `mind` count people, and the others variants. */
export interface Removal {
  filter: Exclude<keyof Filters, "nonfounders">;
  removed: number;
  left: number;
}

export interface PersonIds {
  /** The FID. */
  family: string | null;
  id: string;
}

export interface PersonScore extends PersonIds {
  /** Their alleles at the scored variants that are not missing. */
  alleles: number;
  sum: number;
  /** The sum for each allele, missing ones included. */
  average: number | null;
}

export interface ScoreResults {
  people: PersonScore[];
  /** The numbers of the weights that were used, and that were left out. */
  used: number;
  unmatched: number;
  filtered: Removal[];
  warnings: string[];
}

/** A person's calls at the variants that vary among founders. */
export interface Heterozygosity {
  calls: number;
  homozygous: number;
  expected_homozygous: number;
  /** PLINK's F. */
  inbreeding: number;
}

export type Sex = "Unknown" | "Male" | "Female";

export interface PersonQuality extends PersonIds {
  /** The variants at which they could have a call, and those at which they have none. */
  variants: number;
  missing: number;
  autosomes: Heterozygosity | null;
  x: Heterozygosity | null;
  calls_on_y: number | null;
  recorded_sex: Sex;
  apparent_sex: Sex;
  passes_sex_check: boolean | null;
}

export interface PeopleResults {
  people: PersonQuality[];
  filtered: Removal[];
  warnings: string[];
}

export interface PcaOptions {
  /** The number of components, from 1 to 100. The default is 10. */
  count?: number;
  filters?: Filters;
  /** Stop after this many passes, even if it has not converged. The default is 30 plus the count. */
  max_passes?: number;
  /** The trait or covariate by which people are grouped for a plot. The default is their batch. */
  color_by?: string;
}

export interface PersonComponents extends PersonIds {
  /** One for each component. */
  values: number[];
  /** Their place in `groups`. */
  group: number;
}

export interface PcaResults {
  eigenvalues: number[];
  people: PersonComponents[];
  /** A column's name, or "batch". */
  grouped_by: string;
  groups: string[];
  variants: number;
  passes: number;
  /** The number of leading components that have converged. They can be stored only if that is all of them. */
  converged: number;
  filtered: Removal[];
  warnings: string[];
}

export interface TableFormat {
  /** PLINK 2's column names, which is the default, or the GWAS Catalog's. */
  layout?: "plink" | "gwas_ssf";
  /** Add confidence intervals of this level, such as 0.95, and for a binary trait the odds ratio. */
  ci?: number;
}

export interface QualityOptions {
  /** A binary trait. Only those who have it are counted, with its cases apart. */
  trait_name?: string;
  filters?: Filters;
}

export interface QualitySummary {
  /** The number that the filters keep. */
  variants: number;
  filtered: Removal[];
  warnings: string[];
  /** Says that exact statistics are not for publication. Show it with them. */
  caution: string;
}

/** How many variants fall in each of some bins of equal width, which run from 0 to `end`. */
export interface Histogram {
  label: string;
  end: number;
  counts: number[];
}

export interface Histograms {
  missing_rate: Histogram;
  minor_frequency: Histogram;
  /** Of the p-value. */
  hardy_weinberg: Histogram;
  /** Of its -log10, where p is below 1e-4. The last bin holds all beyond it. */
  hardy_weinberg_tail: Histogram;
}

export interface GwasSummary {
  trait_name: string;
  covariates: string[];
  method: "logistic" | "one_shot" | "linear";
  /** Whether p-values come from the saddle point, and effects from a logistic fit. */
  saddle_point: boolean;
  people: number;
  /** Those whom the filters keep, but who lack the trait or a covariate. */
  left_out: number;
  filtered: Removal[];
  cases: number | null;
  rounds: number;
  remaining_gradient: number[] | null;
  inflation: number | null;
  /** What the user must know before trusting the results. */
  warnings: string[];
  variants: number;
  tested: number;
  /** The largest -log10 p. */
  peak: number;
}

export interface Variant {
  chromosome: string;
  position: number;
  id: string;
  reference: string;
  alternate: string;
}

export interface Association {
  variant: Variant;
  frequency: number | null;
  calls: number;
  test: { beta: number; standard_error: number; z: number; minus_log10_p: number } | null;
}

export interface RowQuery {
  /** Part of an id, or the start of `chromosome:position`. */
  search?: string;
  order?: "file" | "id" | "frequency" | "calls" | "beta" | "standard_error" | "z" | "p";
  descending?: boolean;
  offset?: number;
  limit?: number;
}

/** Points of a plot, from left to right. */
export interface Points {
  x: Float64Array;
  y: Float64Array;
  /** What to pass to `Report.association`. */
  variants: Uint32Array;
}

export interface Chromosome {
  name: string;
  middle: number;
  points: Points;
}

export interface InvitationDetails {
  server: string | null;
  token: string;
  dataset: string;
  kind: "genotypes" | "matrix" | "table";
  /** The fingerprint of the key that can decrypt what is added. */
  key: string;
}

export interface MatrixOverview {
  rows: number;
  columns: number;
  entries: number;
  integers: boolean;
  encrypted_bytes: number;
  /** The number of entries in each of the matrix's equal tiles, row by row. */
  picture: { width: number; height: number; counts: number[] };
}

/** A file with one vector in each column, or the numbers themselves. `real` takes whole numbers for real ones. */
export type VectorInput = (VectorFile | { values: ArrayLike<number>[] }) & { real?: boolean };

export interface VectorFile {
  file: InputFile;
  /** The sheet of a workbook, in place of its first. */
  sheet?: string;
  decimal_mark?: "point" | "comma";
}

export interface ProductValues {
  /** The vectors' names, if their file had a header. */
  names: string[];
  /** One product for each vector. */
  values: Float64Array[];
  exact: boolean;
  notices: string[];
}

/** A float is an exact number of any size, which queries can compare but not compute with. */
export type ColumnType = "integer" | "decimal" | "float" | "date" | "timestamp" | "boolean" | "text";

export interface TableOptions {
  /** Read only these. */
  columns?: string[];
  /** Columns that queries only return. They are stored in far less space. */
  returned_only?: string[];
  /** Types in place of the inferred ones. `decimal(2)` rounds to two places. */
  types?: Record<string, ColumnType | `decimal(${number})`>;
  /** What stands for NULL besides an empty cell, in place of NA, N/A, NULL and the like. */
  nulls?: string[];
  /** The sheet of a workbook, in place of its first. */
  sheet?: string;
  /** The line that holds the header, from 1, where it could be taken for a title or a title for it. */
  header_line?: number;
  /** What separates the fields, where the file could be split in several ways. With "none" it has one column. */
  delimiter?: "tab" | "semicolon" | "comma" | "pipe" | "space" | "none";
  date_order?: "dmy" | "mdy";
  decimal_mark?: "point" | "comma";
}

export interface TableOverview {
  rows: number;
  columns: { name: string; kind: ColumnType | "empty"; bits: number; nulls: number; returned_only: boolean }[];
  encrypted_bytes: number;
}

export interface QueryPlan {
  /** The server's operators, each indented under the one that takes its rows. */
  server: string[];
  client: string[];
  server_learns: string[];
  cost: {
    seconds: number;
    multiplications: number;
    rotations: number;
    levels: number;
    refreshes: number;
    literals: number;
    bytes_up: number;
    bytes_down: number;
    memory_bytes: number;
  };
  key_bytes: number;
  notices: string[];
  /** Whether the query starts with EXPLAIN. */
  explain: boolean;
  /** Whether running it changes a table. Its answer is then one row, with the number of rows that it touched. */
  changes: boolean;
  over_limit: boolean;
}

export interface SqlWords {
  keywords: string[];
  functions: string[];
}

/** The `place` of an error in a statement. It counts characters, and lines and columns from 1. */
export interface SqlPlace {
  line: number;
  column: number;
  length: number;
}

export interface RowValues {
  columns: string[];
  types: (ColumnType | "real" | "empty")[];
  rows: (string | null)[][];
}

export interface Ledger {
  budget: number;
  spent: number;
  remaining: number;
  /** A change of the budget has no answer. `time` is in seconds since 1970. */
  entries: { time: number; what: string; epsilon: number; answer: string | null }[];
}

export interface Question {
  query: "count" | "top" | "block" | "pvalue" | "correlation";
  trait_name?: string;
  test?: "g" | "chi_squared" | "fisher";
  alpha?: number;
  k?: number;
  measure?: "r2" | "d_prime";
  threshold?: number;
  /** Each is CHROM, CHROM:FROM-TO, an id, or FIRST..LAST. */
  regions?: string[];
  excluded?: string[];
  variants?: string[];
}

export type Released = { text: string; epsilon: number; remaining: number; warning: string | null } & (
  | { query: "count"; count: number; at_most: number }
  | { query: "top" | "block"; variants: string[] }
  | { query: "pvalue"; variant: string; p: number; minus_log10_p: number; noisy_counts: number[] }
  | { query: "correlation"; variants: [string, string]; correlation: number; noisy_counts: number[] }
);

/** A key or a value. A string stands for its UTF-8 bytes. */
export type Bytes = string | Uint8Array;

/** One change of a batch. A `value` of `null` removes the key. */
export interface Change {
  key: Bytes;
  value: Bytes | null;
}

/** The outcome of a compare-and-swap. One that changed nothing gives the value that it found. */
export type Swap = { swapped: true } | { swapped: false; current: Uint8Array<ArrayBuffer> | null };

export interface Imported {
  /** The number of different keys that were put. */
  records: number;
  /** What was reinterpreted or left out. */
  notices: string[];
}

/** What the server knows of a collection. */
export interface CollectionSummary {
  /** In seconds since 1970. */
  created: number;
  records: number;
  /** Their size, padded and sealed. */
  bytes: number;
}
