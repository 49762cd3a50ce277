// The worker's calls that tell what dropped files are, and that make and store samples.
import * as veil from "veil-client";
import { follow, type Recipe } from "./recipes";
import { type Task, unlocked, watched } from "./state";
import { access, lead } from "./uploads";

const asFile = ({ name, bytes }: veil.MemoryFile): File => new File([bytes], name);

/** Says what each file is, from its first contents and its name. */
export const identifyFiles = (files: File[]): veil.Identified[] => files.map((file) => veil.identifyFile(file));

export const sampleFiles = (kind: veil.SampleKind): File => asFile(veil.sampleFile(kind));

async function store(recipe: Recipe, name: string, task: Task): Promise<void> {
  const read = await follow(recipe, access);
  try {
    await lead(recipe, read, name, task);
  } finally {
    read.free();
  }
}

/** Makes a sample and stores it, which a throwaway key can do too. For a study, it gives the variants with an effect. */
export async function storeSample(
  kind: veil.Dataset["kind"],
  name: string,
  task: Task,
): Promise<{ planted?: string[] }> {
  switch (kind) {
    case "genotypes": {
      const study = veil.sampleStudy();
      const [bed, bim, fam, phenotypes, covariates] = study.files.map(asFile);
      const files = { bed, bim, fam, phenotypes, covariates };
      await store({ kind: "cohort", input: { files, options: {} } }, name, task);
      return { planted: study.planted };
    }
    case "matrix":
      await store({ kind, input: { file: sampleFiles(kind), real: false } }, name, task);
      return {};
    case "table":
      await store({ kind, input: { file: sampleFiles(kind), options: {}, target: "" } }, name, task);
      return {};
    case "collection": {
      const { key, client } = unlocked();
      // An import into a stored collection would replace its records.
      if ((await client.datasets()).some((dataset) => dataset.name === name))
        throw new Error(`${name} exists already.`);
      const collection = client.collection(key, name);
      await watched(task, (watch) => collection.importCsv(veil.sampleFile(kind), watch));
      collection.free();
      return {};
    }
  }
}
