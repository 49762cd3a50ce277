import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";
import { test } from "node:test";
import { simulate } from "./cohort.js";
import {
  cells,
  download,
  downloadBytes,
  dropAnywhere,
  field,
  follow,
  latch,
  look,
  PASSPHRASE,
  press,
  problem,
  seen,
  signedIn,
} from "./harness.js";

const MARKUP = "<img src=x onerror=alert(1)>";
const MATRIX = "%%MatrixMarket matrix coordinate integer general\n2 2 2\n1 1 2\n2 1 -3\n";

/** Whether the browser would ask before closing the tab. */
const warnsOnClose = (page) => page.evaluate(() => !dispatchEvent(new Event("beforeunload", { cancelable: true })));

test("the page downloads, backs up, restores and verifies, and tells dropped files apart", async (t) => {
  const { page, home } = await signedIn(t);
  await dropAnywhere(page, [home.write(`${MARKUP}.bin`, Buffer.from([0, 159, 146, 150, 0, 1]))]);
  assert.ok((await problem(page)).includes(`cannot tell what ${MARKUP}.bin is`));
  await look(page, "unknown-file");

  // Neither file's name says what it is.
  await dropAnywhere(page, [home.write("links", MATRIX)]);
  await press(page, "Encrypt and upload");
  await follow(page, "Data sets");
  assert.equal(await download(page, "Download"), await home.veil("download links --out -"));
  await look(page, "downloaded");

  await home.veil("kv put notes key value");
  await follow(page, "Backups");
  await field(page, "notes").uncheck();
  const backup = await downloadBytes(page, "Save backup");
  await home.veil("delete links");
  await dropAnywhere(page, [home.write(MARKUP, backup)]);
  await seen(page, MARKUP);
  await press(page, "Restore");
  await seen(page, "Restored links.");
  assert.match(await home.veil("download links --out -"), /2 1 -3/);

  await home.veil("backup all.veil");
  await home.veil("delete notes");
  await field(page, "Backup file").setInputFiles(home.path("all.veil"));
  await press(page, "Restore");
  await seen(page, "Restored notes.");
  await seen(page, "the name is taken: links");
  await press(page, "Verify");
  const [segments] = /\d+/.exec(await home.veil("verify"));
  await seen(page, `Nothing is damaged: ${segments} stored piece`);
  await look(page, "backups");

  const whole = fs.readFileSync(home.path("all.veil"));
  // A file that is dropped on a field goes there, whatever it looks like.
  const input = field(page, "Backup file");
  await input.scrollIntoViewIfNeeded();
  const { x, y } = await input.boundingBox();
  await dropAnywhere(page, [home.write("headless.veil", whole.subarray(100))], { x: x + 5, y: y + 5 });
  await seen(page, "headless.veil");
  await press(page, "Restore");
  assert.match(await problem(page), /backup/);
  assert.equal(await page.locator("img[src=x]").count(), 0);

  await follow(page, "Access tokens");
  await seen(page, "Only somebody at the server's machine can make one");
  await page.getByRole("cell", { name: "Everything" }).waitFor();

  await page.setViewportSize({ width: 390, height: 800 });
  await page.getByRole("button", { name: "Menu" }).press("Enter");
  await page.keyboard.press("Tab");
  await page.keyboard.press("Enter");
  await page.getByRole("article", { name: "links" }).waitFor();
  assert.equal(await page.getByRole("navigation").count(), 0);
});

test("work goes on out of sight and can be cancelled there, and results stay until the key is locked", async (t) => {
  const { page, home } = await signedIn(t);
  const cohort = simulate(home, 100, 60, MARKUP);
  await home.veil(`upload genotypes first ${cohort.options}`);
  await home.veil(`upload genotypes second ${cohort.options}`);

  const folder = home.path("batch");
  fs.mkdirSync(folder);
  for (const file of cohort.files) fs.copyFileSync(file, path.join(folder, path.basename(file)));
  await dropAnywhere(page, [folder]);
  await field(page, "Store it as").selectOption("More people in second");
  await field(page, "Name").waitFor({ state: "detached" });
  await press(page, "Encrypt and upload");
  await seen(page, "Stored second");
  assert.match(await home.veil("list"), /second.*200/);

  // Jobs are held back, so that the analysis is certain to be under way.
  let release = latch();
  await page.context().route("**/v1/jobs**", async (route) => {
    await release.opened;
    await route.continue();
  });
  const startAndLeave = async () => {
    await follow(page, "GWAS");
    await press(page, "Run analysis");
    await page.getByRole("progressbar").waitFor();
    await follow(page, "Data sets");
    await page.getByRole("button", { name: "Cancel GWAS" }).waitFor();
  };
  assert.equal(await warnsOnClose(page), false);
  await startAndLeave();
  assert.equal(await warnsOnClose(page), true);
  await look(page, "work-elsewhere");
  await press(page, "Cancel GWAS");
  release.open();
  await page.getByRole("region", { name: "Work on other screens" }).waitFor({ state: "hidden" });
  assert.equal(await warnsOnClose(page), false);

  release = latch();
  await startAndLeave();
  release.open();
  await seen(page, "GWAS has finished.");
  await follow(page, "Show GWAS");
  await seen(page, "1 to 20 of 60");
  const firstRows = await cells(page, "Variants");

  await field(page, "Data set").selectOption("second");
  await press(page, "Run analysis");
  await seen(page, /^200 \(\d+ cases\)/);
  await field(page, "Data set").selectOption("first");
  assert.deepEqual(await cells(page, "Variants"), firstRows);
  cohort.expect(await download(page, "Download TSV"));

  await press(page, "Lock");
  await field(page, "Passphrase").fill(PASSPHRASE);
  await press(page, "Unlock");
  await page.getByRole("button", { name: "Run analysis" }).waitFor();
  assert.equal(await page.getByText("Results for").count(), 0);
});
