// A seeded cohort, and its association test in the clear.
import assert from "node:assert/strict";

/** Returns a function that draws repeatable numbers between 0 and 1. */
export function seeded(seed) {
  let state = seed;
  return () => {
    state = (state * 48271) % 2147483647;
    return state / 2147483647;
  };
}

const chromosomeOf = (variant, variants) => 1 + Math.floor((22 * variant) / variants);

/** Packs each variant's calls, four people to a byte. `codeOfCall` gives the two bits for each call. */
function packed(calls, codeOfCall) {
  const people = calls[0].length;
  const width = Math.ceil(people / 4);
  const body = Buffer.alloc(width * calls.length);
  calls.forEach((row, variant) => {
    row.forEach((call, person) => {
      body[variant * width + (person >> 2)] |= codeOfCall[call] << (2 * (person % 4));
    });
  });
  return body;
}

/** A call is its number of ALT alleles, or this. */
export const MISSING = 3;

export const bedFile = (calls) => Buffer.concat([Buffer.from([0x6c, 0x1b, 1]), packed(calls, [3, 2, 0, 1])]);

/** Makes a .pgen file whose records all have the same width. */
function pgenFile(calls) {
  const header = Buffer.from([0x6c, 0x1b, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0x40]);
  header.writeUInt32LE(calls.length, 3);
  header.writeUInt32LE(calls[0].length, 7);
  return Buffer.concat([header, packed(calls, [0, 1, 2])]);
}

/** Writes a cohort's calls as a .pgen and a .pvar file for each chromosome, with one .psam file. Returns their paths. */
export function pgenFiles(home, calls) {
  const people = Array.from(calls[0], (_, person) => `patient${person}\tNA\n`);
  const files = [home.write("study.psam", `#IID\tSEX\n${people.join("")}`)];
  for (let chromosome = 1; chromosome <= 22; chromosome++) {
    const own = [...calls.keys()].filter((variant) => chromosomeOf(variant, calls.length) === chromosome);
    const lines = own.map((variant) => `${chromosome}\t${variant + 1}\tmarker${variant}\tG\tA\n`);
    files.push(home.write(`chr${chromosome}.pvar`, `#CHROM\tPOS\tID\tREF\tALT\n${lines.join("")}`));
    files.push(home.write(`chr${chromosome}.pgen`, pgenFile(own.map((variant) => calls[variant]))));
  }
  return files;
}

/**
 * Writes a cohort whose first variant raises the risk. Returns its calls, its files, the options that upload them, and
 * `expect`, which checks a TSV of results for all of it or for a subset. With one binary covariate, the model's fit is
 * each group's mean.
 */
export function simulate(home, people, variants, trait = "disease") {
  const random = seeded(20_260_101);
  const draw = (frequency) =>
    Uint8Array.from({ length: people }, () => (random() < frequency) + (random() < frequency));
  const calls = Array.from({ length: variants }, (_, index) => draw(index ? 0.1 + 0.4 * random() : 0.4));
  const group = Array.from(calls[0], () => Number(random() < 0.5));
  const cases = group.map((smokes, person) => Number(random() < 0.05 + 0.2 * smokes + 0.35 * calls[0][person]));

  const bim = calls.map((_, index) => `${chromosomeOf(index, variants)}\tmarker${index}\t0\t${index + 1}\tA\tG\n`);
  const sheet = (name, values) =>
    `IID\t${name}\n` + values.map((value, person) => `patient${person}\t${value}\n`).join("");
  const files = [
    home.write("study.bed", bedFile(calls)),
    home.write("study.bim", bim.join("")),
    home.write("study.fam", group.map((_, person) => `0 patient${person} 0 0 0 -9\n`).join("")),
    home.write("study.pheno", sheet(trait, cases)),
    home.write("study.covar", sheet("smoker", group)),
  ];

  const z = (row, kept) => {
    let score = 0;
    let variance = 0;
    for (const smokes of [0, 1]) {
      const members = kept.filter((person) => group[person] === smokes);
      const mean = (values) => members.reduce((sum, person) => sum + values[person], 0) / members.length;
      const risk = mean(cases);
      const dose = mean(row);
      for (const person of members) {
        score += (cases[person] - risk) * (row[person] - dose);
        variance += risk * (1 - risk) * (row[person] - dose) ** 2;
      }
    }
    return score / Math.sqrt(variance);
  };
  const expect = (tsv, subset = { people: [...group.keys()], variants: [...calls.keys()] }) => {
    const rows = tsv.trimEnd().split("\n").slice(1);
    assert.equal(rows.length, subset.variants.length);
    rows.forEach((row, index) => {
      const expected = z(calls[subset.variants[index]], subset.people);
      assert.ok(Math.abs(Number(row.split("\t")[10]) - expected) < 1e-3, row);
    });
  };
  return { calls, files, expect, options: "--bfile study --pheno study.pheno --covar study.covar" };
}
