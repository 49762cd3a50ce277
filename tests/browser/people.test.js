import assert from "node:assert/strict";
import { test } from "node:test";
import { bedFile, MISSING, seeded } from "./cohort.js";
import { cells, download, field, follow, look, press, problem, seen, signedIn } from "./harness.js";

const PEOPLE = [...Array(150).keys()];
const AUTOSOMAL = 400;
const ON_X = 400;
const ORIGINS = ["<b>east</b>", "north", "south"];

/** A third of this person's calls are missing. */
const POOR = 7;
/** This woman is recorded as a man. */
const SWAPPED = 20;

const originOf = (person) => person % ORIGINS.length;
const isMale = (person) => person % 2 === 1;
const sum = (values) => values.reduce((total, value) => total + value, 0);
const mean = (values) => sum(values) / values.length;

/** Reads a table's rows as objects, by its header's names. */
function records(tsv) {
  const lines = tsv.trimEnd().split("\n");
  const [header, ...rows] = lines.filter((line) => !line.startsWith("##")).map((line) => line.split("\t"));
  return rows.map((row) => Object.fromEntries(header.map((name, column) => [name.replace("#", ""), row[column]])));
}

/** Writes a study of three populations, whose height depends on the population alone. Returns its calls. */
function writeStudy(home) {
  const random = seeded(20_260_102);
  const calls = Array.from({ length: AUTOSOMAL + ON_X }, (_, variant) => {
    const isOnX = variant >= AUTOSOMAL;
    const frequencies = ORIGINS.map(() => (isOnX ? 0.5 : 0.15 + 0.7 * random()));
    return PEOPLE.map((person) => {
      if (random() < (person === POOR ? 0.33 : 0.01)) return MISSING;
      const allele = () => Number(random() < frequencies[originOf(person)]);
      return isOnX && isMale(person) ? 2 * allele() : allele() + allele();
    });
  });
  const variantLine = (_, variant) => `${variant < AUTOSOMAL ? 1 : "X"} marker${variant} 0 ${variant + 1} A G\n`;
  const personLine = (person) => `0 patient${person} 0 0 ${isMale(person) || person === SWAPPED ? 1 : 2} -9\n`;
  const height = (person) => 165 + 4 * originOf(person) + 10 * random();
  const traitLine = (person) => `patient${person}\t${height(person).toFixed(2)}\n`;
  const originLine = (person) => `patient${person}\t${ORIGINS[originOf(person)]}\n`;
  home.write("study.bed", bedFile(calls));
  home.write("study.bim", calls.map(variantLine).join(""));
  home.write("study.fam", PEOPLE.map(personLine).join(""));
  home.write("study.pheno", `IID\theight\n${PEOPLE.map(traitLine).join("")}`);
  home.write("study.covar", `IID\torigin\n${PEOPLE.map(originLine).join("")}`);
  return calls;
}

/** The share of the values' variance that lies between the populations. */
function shareBetweenOrigins(people, values) {
  const means = ORIGINS.map((_, origin) => mean(values.filter((_, row) => originOf(people[row]) === origin)));
  const within = sum(values.map((value, row) => (value - means[originOf(people[row])]) ** 2));
  return 1 - within / sum(values.map((value) => (value - mean(values)) ** 2));
}

test("a study goes from each person's quality, through components and a score, to an adjusted GWAS", async (t) => {
  const { page, home } = await signedIn(t);
  const calls = writeStudy(home);
  await home.veil("upload genotypes study --bfile study --pheno study.pheno --covar study.covar");
  const unfold = (title) => page.locator("summary:visible", { hasText: title }).click();
  const fact = (name) => page.locator(`dt:text-is("${name}"):visible + dd`).innerText();

  await follow(page, "People");
  await unfold("Quality of each person");
  await press(page, "Check each person");
  const figures = records(await download(page, "Download the figures"));
  const countOf = (rows, person, call) => rows.filter((row) => row[person] === call).length;
  assert.deepEqual(
    figures.map(({ MISSING_CT, HET_CT }) => [Number(MISSING_CT), Number(HET_CT)]),
    PEOPLE.map((person) => [countOf(calls, person, MISSING), countOf(calls.slice(0, AUTOSOMAL), person, 1)]),
  );
  const [first, second] = await cells(page, "People, the most doubtful first");
  assert.deepEqual([first[0], ...first.slice(-3)], [`patient${SWAPPED}`, "Male", "Female", "Problem"]);
  assert.deepEqual(second.slice(0, 2), [`patient${POOR}`, String(countOf(calls, POOR, MISSING))]);
  assert.equal(await fact("Fail the sex check"), "1");

  const kept = PEOPLE.filter((person) => person !== POOR);
  await unfold("Filters: none");
  await field(page, "Largest share of a person's calls missing").fill("0.1");
  await field(page, "Chromosomes").fill("1");
  await unfold("Filters: chr 1, mind 0.1");
  await unfold("Principal components");
  await field(page, "Components").fill("two");
  await press(page, "Find components");
  assert.match(await problem(page), /must be a whole number such as 10, not two/);
  await field(page, "Components").fill("2");
  await field(page, "Most passes").fill("1");
  await press(page, "Find components");
  assert.equal(await fact("Converged"), "No, 0 of 2");
  assert.equal(await page.getByRole("button", { name: "Store as covariates" }).count(), 0);

  await field(page, "Most passes").fill("");
  await field(page, "Colour people by").selectOption("origin");
  await press(page, "Find components");
  const legend = page.getByRole("list", { name: "Colours by origin" }).getByRole("listitem");
  await legend.first().waitFor();
  assert.deepEqual(await legend.allTextContents(), ["<b>east</b> (50)", "north (49)", "south (50)"]);
  assert.equal(await fact("Converged"), "Yes");
  const removals = [
    ["chr 1", "400 variants", "400"],
    ["mind 0.1", "1 person", "149"],
  ];
  assert.deepEqual(await cells(page, "Removed before finding components"), removals);
  await press(page, "Store as covariates");
  await seen(page, "Stored PC1 to PC2 in study");
  await page.getByRole("button", { name: "Dismiss" }).click();

  // The components stay on the screen once the study has them as columns.
  await field(page, "Colour people by").selectOption("PC2");
  const components = records(await download(page, "Download .eigenvec"));
  for (const name of ["PC1", "PC2"]) {
    const values = components.map((row) => Number(row[name]));
    assert.ok(shareBetweenOrigins(kept, values) > 0.95, name);
  }
  const eigenvalues = (await download(page, "Download .eigenval")).trimEnd().split("\n").map(Number);
  await seen(page, `Eigenvalues: ${eigenvalues.map((value) => value.toPrecision(4)).join(", ")}`);

  // Every other weight is for the REF allele.
  const weights = Array.from({ length: 30 }, (_, variant) => (variant - 12) / 10);
  const lines = weights.map((weight, variant) => `marker${variant}\t${variant % 2 ? "G" : "A"}\t${weight}\n`);
  await unfold("Polygenic scores");
  await field(page, "Weights file").setInputFiles(home.write("weights.txt", `${lines.join("")}<i>lost</i>\tA\t1\n`));
  await press(page, "Compute scores");
  const scores = records(await download(page, "Download the scores"));
  const copies = (variant, person) => {
    const row = calls[variant];
    const called = kept.map((other) => row[other]).filter((call) => call !== MISSING);
    const alternate = row[person] === MISSING ? mean(called) : row[person];
    return variant % 2 ? 2 - alternate : alternate;
  };
  kept.forEach((person, row) => {
    const expected = sum(weights.map((weight, variant) => weight * copies(variant, person)));
    assert.equal(scores[row].IID, `patient${person}`);
    assert.ok(Math.abs(scores[row].SCORE1_SUM - expected) < 0.01, `${scores[row].SCORE1_SUM} against ${expected}`);
  });
  await seen(page, 'not in the data set: 1, such as "<i>lost</i>"');
  assert.deepEqual(records(await download(page, "Download what was left out")), [
    { LINE: "31", ID: "<i>lost</i>", ALLELE: "A", REASON: "not in the data set" },
  ]);
  assert.equal(await page.getByText(/decrypts a few numbers for each person.*a plain GWAS does not/).count(), 3);
  await look(page, "people");

  await follow(page, "Run GWAS");
  const covariates = page.getByRole("group", { name: "Covariates" });
  await covariates.getByLabel("origin").uncheck();
  await press(page, "Run analysis");
  await seen(page, "Covariates: PC1, PC2");
  assert.deepEqual(await cells(page, "Removed before testing"), removals);
  const adjusted = Number(await fact("Genomic inflation"));
  await covariates.getByLabel("PC1").uncheck();
  await covariates.getByLabel("PC2").uncheck();
  await press(page, "Run analysis");
  await seen(page, "Covariates: none");
  const confounded = Number(await fact("Genomic inflation"));
  t.diagnostic(`lambda is ${confounded} without the components, and ${adjusted} with them`);
  assert.ok(confounded > 3 && adjusted < 1.3);
});
