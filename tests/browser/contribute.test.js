import assert from "node:assert/strict";
import { test } from "node:test";
import { simulate } from "./cohort.js";
import { cells, download, drop, field, follow, look, openPage, PASSPHRASE, press, seen, signedIn } from "./harness.js";

test("a site with no key adds people and then a trait in its browser, and the owner removes them", async (t) => {
  const { server, page, home } = await signedIn(t);
  const cohort = simulate(home, 60, 30);
  await home.veil(`upload genotypes study ${cohort.options}`);
  await home.veil("invite study --label clinic --out study.invitation");
  const people = async () => JSON.parse(await home.veil("list --json"))[0].batches.map(({ rows }) => rows);

  const site = await openPage(t, server.url);
  await follow(site, "I have an invitation");
  await field(site, "Invitation").setInputFiles(home.path("study.invitation"));
  await drop(site, cohort.files);
  await seen(site, "60 people");
  await look(site, "contribute");
  await press(site, "Encrypt and add");
  await seen(site, "Added to study");
  assert.deepEqual(await people(), [60, 60]);

  await field(site, "What to add").selectOption("traits");
  const heights = Array.from({ length: 60 }, (_, person) => `patient${person},${150.5 + person}\n`);
  await field(site, "Phenotype file").setInputFiles(home.write("later.csv", `IID,height\n${heights.join("")}`));
  await press(site, "Encrypt and add");
  await seen(site, "Added height to study");
  assert.deepEqual(await people(), [60, 60, 0]);

  await follow(page, "Key and server");
  await press(page, "Change passphrase");
  await field(page, "Current passphrase").fill(PASSPHRASE);
  for (const label of ["New passphrase", "New one once more"]) await field(page, label).fill("another long passphrase");
  home.write("key.json", await download(page, "Change it and save a copy"));
  await assert.rejects(home.veil("stats study"), /wrong passphrase/);

  await follow(page, "Data sets");
  await page.getByText("Batches and invitations").click();
  await look(page, "contributions");
  assert.match((await cells(page, "Contributions to study"))[2][0], /^height, /);
  await page
    .locator("tr", { hasText: /60 rows.*clinic/ })
    .getByRole("button", { name: "Remove", exact: true })
    .click();
  await press(page, "Remove for good");
  await page.getByRole("button", { name: "Remove", exact: true }).first().waitFor({ state: "detached" });
  assert.deepEqual(await people(), [60]);
});
