import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { test } from "node:test";
import { gunzipSync } from "node:zlib";
import { pgenFiles, simulate } from "./cohort.js";
import {
  cells,
  download,
  downloadBytes,
  drop,
  field,
  follow,
  look,
  press,
  problem,
  seen,
  signedIn,
} from "./harness.js";

const rowsOf = (tsv) =>
  tsv
    .trimEnd()
    .split("\n")
    .map((line) => line.split("\t"));

/** Checks that two tables have the same variants, and nearly the same z for each. */
function assertSameTests(found, expected) {
  const [header, ...rows] = rowsOf(found);
  const [, ...expectedRows] = rowsOf(expected);
  assert.equal(rows.length, expectedRows.length);
  rows.forEach((row, index) => {
    const z = expectedRows[index][10];
    assert.equal(row[header.indexOf("ID")], expectedRows[index][header.indexOf("ID")]);
    assert.ok(row[10] === z || Math.abs(row[10] - z) < 1e-2, `${row} against ${z}`);
  });
}

test("a study goes from .pgen files, through later traits and filters, to a plot", async (t) => {
  const { page, home } = await signedIn(t);
  const cohort = simulate(home, 400, 220);
  await follow(page, "Upload");
  await drop(page, pgenFiles(home, cohort.calls));
  await field(page, "Name").fill("study");
  await press(page, "Encrypt and upload");
  await follow(page, "Run GWAS");
  await seen(page, "no trait yet");

  // Who and what the filters keep, counted here.
  const people = [...Array(400).keys()].slice(50);
  const minorFrequency = (row) => {
    const frequency = people.reduce((sum, person) => sum + row[person], 0) / (2 * people.length);
    return Math.min(frequency, 1 - frequency);
  };
  const onChromosomes = [...Array(200).keys()];
  const variants = onChromosomes.filter((variant) => minorFrequency(cohort.calls[variant]) >= 0.2005);
  const removals = [
    ["chr 1-20", "20 variants", "200"],
    ["remove withdrawn.txt", "50 people", "350"],
    ["maf 0.2005", `${200 - variants.length} variants`, `${variants.length}`],
  ];
  const withdrawn = Array.from({ length: 50 }, (_, person) => `patient${person}\n`).join("");

  await page.getByText("Filters: none").click();
  await field(page, "Chromosomes").fill("1-20");
  await field(page, "Remove these people").setInputFiles(home.write("withdrawn.txt", withdrawn));
  await field(page, "Smallest minor allele frequency").fill("0,2");
  await page.getByText("Quality control", { exact: true }).click();
  await press(page, "Count and draw");
  assert.match(await problem(page), /must be a number such as 0\.01, not 0,2/);
  await field(page, "Smallest minor allele frequency").fill("0.2005");
  await press(page, "Count and draw");
  await seen(page, `Quality of ${variants.length} variants`);
  assert.deepEqual(await cells(page, "Removed before counting"), removals);
  const bars = await page.getByRole("img", { name: "Minor allele frequency" }).locator("title").allTextContents();
  const lowest = variants.filter((variant) => minorFrequency(cohort.calls[variant]) < 0.21 - 1e-9);
  assert.equal(bars[0], `0.2 to 0.21: ${lowest.length} variants`);
  await look(page, "quality");

  await follow(page, "Add traits");
  await field(page, "Phenotype file").setInputFiles(home.path("study.pheno"));
  await field(page, "Covariate file").setInputFiles(home.path("study.covar"));
  await page.getByRole("region", { name: "New columns" }).getByText("smoker").waitFor();
  await look(page, "traits");
  await press(page, "Encrypt and add");
  await page.getByRole("region", { name: "Stored columns" }).waitFor();
  await follow(page, "Run GWAS");
  await seen(page, "Filters: chr 1-20, remove withdrawn.txt, maf 0.2005");
  await press(page, "Run analysis");
  await page.getByRole("img", { name: "Manhattan plot" }).locator("canvas").waitFor();
  assert.deepEqual(await cells(page, "Removed before testing"), removals);
  cohort.expect(await download(page, "Download TSV"), { people, variants });
  await look(page, "filtered-gwas");

  await field(page, "Intervals and odds ratios").selectOption("95%");
  assert.deepEqual(rowsOf(await download(page, "Download TSV"))[0].slice(-3), ["OR", "L95", "U95"]);
  await field(page, "Columns").selectOption("gwas_ssf");
  await field(page, "Gzip it").check();
  const packed = await downloadBytes(page, "Download TSV");
  const catalog = rowsOf(gunzipSync(packed).toString());
  assert.deepEqual([catalog[0][1], catalog.length], ["base_pair_location", variants.length + 1]);
  const metadata = await download(page, "Download metadata");
  assert.ok(metadata.includes(createHash("md5").update(packed).digest("hex")));
  assert.ok(metadata.includes('"study.disease.tsv.gz"'));
});

test("the page turns on saddle-point tests for few cases, and tests several traits on a condition", async (t) => {
  const { page, home } = await signedIn(t);
  const cohort = simulate(home, 400, 60);
  const rows = Array.from(cohort.calls[1], (call, person) => {
    return `patient${person}\t${Number(person % 20 === 0)}\t${170 + 4 * call + (person % 7) + 0.5}\n`;
  });
  home.write("more.pheno", `IID\trare\theight\n${rows.join("")}`);
  await home.veil(`upload genotypes study ${cohort.options}`);
  await home.veil("upload phenotypes study --pheno more.pheno");

  await follow(page, "GWAS");
  const spa = page.getByLabel("Saddle-point tests");
  assert.equal(await spa.isChecked(), false);
  const traits = page.getByRole("group", { name: "Traits" });
  await traits.getByLabel("disease").uncheck();
  await traits.getByLabel("rare").check();
  await traits.getByLabel("height").check();
  await seen(page, "Needed for rare");
  assert.equal(await spa.isChecked(), true);
  await field(page, "Condition on variants").fill("marker0");
  await press(page, "Run analysis");

  await field(page, "Show the results for").selectOption("rare");
  await seen(page, "Logistic, with saddle-point tests");
  await seen(page, "Covariates: smoker, variant marker0");
  const alone = "gwas study --condition marker0 --pheno-name";
  assertSameTests(await download(page, "Download TSV"), await home.veil(`${alone} rare --spa`));
  await look(page, "several-traits");
  await field(page, "Show the results for").selectOption("height");
  await page.getByRole("region", { name: "Variants" }).locator("tr:first-child td:text-is('marker1')").waitFor();
  assertSameTests(await download(page, "Download TSV"), await home.veil(`${alone} height`));
});
