// A seeded cohort, and its association test in the clear.
import assert from "node:assert/strict";

export function seeded(seed) {
  return () => (seed = (seed * 48271) % 2147483647) / 2147483647;
}

/** The first variant raises the risk. With one binary covariate, the model's fit is each group's mean. */
export function simulate(home, people, variants, trait = "disease") {
  const random = seeded(20_260_101);
  const draw = (frequency) =>
    Uint8Array.from({ length: people }, () => (random() < frequency) + (random() < frequency));
  const calls = Array.from({ length: variants }, (_, index) => draw(index ? 0.1 + 0.4 * random() : 0.4));
  const group = Array.from(calls[0], () => Number(random() < 0.5));
  const cases = group.map((own, person) => Number(random() < 0.05 + 0.2 * own + 0.35 * calls[0][person]));

  const width = Math.ceil(people / 4);
  const bed = Buffer.concat([Buffer.from([0x6c, 0x1b, 1]), Buffer.alloc(width * variants)]);
  calls.forEach((row, variant) =>
    row.forEach((call, person) => (bed[3 + variant * width + (person >> 2)] |= [3, 2, 0][call] << (2 * (person % 4)))),
  );
  const bim = calls.map(
    (_, index) => `${1 + Math.floor((22 * index) / variants)}\tmarker${index}\t0\t${index + 1}\tA\tG\n`,
  );
  const sheet = (name, values) =>
    `IID\t${name}\n` + values.map((value, person) => `patient${person}\t${value}\n`).join("");
  const files = [
    home.write("study.bed", bed),
    home.write("study.bim", bim.join("")),
    home.write("study.fam", group.map((_, person) => `0 patient${person} 0 0 0 -9\n`).join("")),
    home.write("study.pheno", sheet(trait, cases)),
    home.write("study.covar", sheet("smoker", group)),
  ];

  const z = (row) => {
    let [score, variance] = [0, 0];
    for (const own of [0, 1]) {
      const members = [...group.keys()].filter((person) => group[person] === own);
      const mean = (values) => members.reduce((sum, person) => sum + values[person], 0) / members.length;
      const [risk, dose] = [mean(cases), mean(row)];
      for (const person of members) {
        score += (cases[person] - risk) * (row[person] - dose);
        variance += risk * (1 - risk) * (row[person] - dose) ** 2;
      }
    }
    return score / Math.sqrt(variance);
  };
  const expect = (tsv) => {
    const rows = tsv.trimEnd().split("\n").slice(1);
    assert.equal(rows.length, variants);
    rows.forEach((row, index) => assert.ok(Math.abs(Number(row.split("\t")[10]) - z(calls[index])) < 1e-3, row));
  };
  return { files, expect, options: "--bfile study --pheno study.pheno --covar study.covar" };
}
