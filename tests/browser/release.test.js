import assert from "node:assert/strict";
import { test } from "node:test";
import { simulate } from "./cohort.js";
import { cells, download, field, follow, look, press, problem, seen, signedIn } from "./harness.js";

test("the page and the command line spend one budget", async (t) => {
  const { page, home } = await signedIn(t);
  await home.veil(`upload genotypes study ${simulate(home, 250, 40).options}`);
  await follow(page, "Publish");
  await press(page, "Set a budget");
  await field(page, "Total epsilon").fill("-1");
  await press(page, "Record it");
  assert.match(await problem(page), /positive number/);
  await field(page, "Total epsilon").fill("1000.5");
  await press(page, "Record it");
  // Nothing behind a dialog takes text.
  await page.getByRole("dialog").waitFor({ state: "hidden" });

  await field(page, "Question").selectOption("top");
  await field(page, "Number of variants").fill("1");
  await field(page, "Epsilon to spend").fill("1000");
  await press(page, "Spend and answer");
  await seen(page, "safe to publish");
  await seen(page, "top: disease");
  assert.deepEqual((await cells(page, "Ledger"))[0].slice(2), ["1000", "marker0"]);
  await look(page, "release-answer");

  await home.veil("release count study --epsilon 0.25");
  await field(page, "Question").selectOption("correlation");
  await field(page, "Two variants").fill("marker1, marker2");
  await field(page, "Epsilon to spend").fill("0.5");
  await press(page, "Spend and answer");
  assert.match(await problem(page), /has 0\.25 of its 1000\.5 left/);
  assert.equal(await download(page, "Count and download"), await home.veil("stats study"));
});
