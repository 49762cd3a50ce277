// Encrypts a simulated study, uploads it, and prints its top hits. Set VEIL_SERVER and VEIL_TOKEN.
import { readFile } from "node:fs/promises";
import init, { Client, Cohort, Key, sampleStudy } from "veil-client";

// In a browser, `await init()` fetches the module by itself.
await init({ module_or_path: readFile(new URL(import.meta.resolve("veil-client/veil.wasm"))) });

const key = Key.generate(); // To keep it, save key.lock(passphrase).
const client = new Client(process.env.VEIL_SERVER, process.env.VEIL_TOKEN);

const { files, planted } = sampleStudy();
const [bed, bim, fam, phenotypes, covariates] = files;
await client.uploadGenotypes(key, "example", Cohort.read({ bed, bim, fam, phenotypes, covariates }));

const report = await client.gwas(key, "example", { trait_name: "disease", covariates: [] });
const hits = report.rows({ order: "p", limit: 3 }).rows.map((row) => row.variant.id);
console.log(`planted: ${planted.sort()}\nfound:   ${hits.sort()}`);
await client.delete("example");
