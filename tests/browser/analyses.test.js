import assert from "node:assert/strict";
import fs from "node:fs";
import { test } from "node:test";
import { pathToFileURL } from "node:url";
import { ROOT, startServer } from "./harness.js";

const rowsOf = (bytes) =>
  new TextDecoder()
    .decode(bytes)
    .trimEnd()
    .split("\n")
    .map((line) => line.split("\t"));

test("the package filters a study, bins its variants and writes its tables", async (t) => {
  const veil = await import(pathToFileURL(`${ROOT}/wasm-client/package/dist/veil.js`).href);
  await veil.default({ module_or_path: fs.readFileSync(`${ROOT}/wasm-client/package/dist/veil_bg.wasm`) });
  const server = await startServer(t);
  const client = new veil.Client(server.url, server.token);
  const key = veil.Key.generate();
  const { files, planted } = veil.sampleStudy(true);
  const [bed, bim, fam, phenotypes, covariates] = files;
  await client.uploadGenotypes(key, "study", veil.Cohort.read({ bed, bim, fam, phenotypes, covariates }));

  const remove = veil.readPeople(fam).slice(0, 10);
  const filters = { remove, geno: 0.02, hwe: 1e-6, maf: 0.01 };
  const quality = await client.stats(key, "study", { filters });
  const { variants, filtered } = quality.summary();
  assert.deepEqual(filtered[0], { filter: "remove", removed: 10, left: 990 });
  assert.equal(filtered.at(-1).left, variants);
  const { counts } = quality.histograms().minor_frequency;
  assert.equal(counts[0], 0);
  assert.equal(
    counts.reduce((sum, count) => sum + count),
    variants,
  );
  assert.equal(rowsOf(quality.tsv()).length, variants + 2);

  const [disease, height] = await client.gwasTraits(key, "study", { trait_names: ["disease", "height"], filters });
  assert.deepEqual([height.summary().trait_name, height.summary().people], ["height", 990]);
  const hits = disease.rows({ order: "p", limit: 3 }).rows.map((row) => row.variant.id);
  assert.deepEqual(hits.sort(), planted.sort());
  assert.deepEqual(rowsOf(disease.tsv({ ci: 0.95 }))[0].slice(-4), ["LOG10P", "OR", "L95", "U95"]);
  const table = disease.tsv({ layout: "gwas_ssf" });
  assert.equal(rowsOf(table).length, variants + 1);
  assert.match(disease.ssfMetadata("disease.tsv", table), /sample_size: 990\n/);

  await assert.rejects(client.gwas(key, "study", { filters: { mafs: 0.01 } }), /unknown field `mafs`/);
  await assert.rejects(client.stats(key, "study", { maf: 0.01 }), /unknown field `maf`/);
  await assert.rejects(client.stats(key, "study", { filters: { maf: NaN } }), /from 0 to 0.5/);
});
