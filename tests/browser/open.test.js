import assert from "node:assert/strict";
import { test } from "node:test";
import { simulate } from "./cohort.js";
import {
  cells,
  choosePassphrase,
  download,
  downloadBytes,
  dropAnywhere,
  field,
  follow,
  latch,
  look,
  openPage,
  PASSPHRASE,
  press,
  problem,
  seen,
  serveOpen,
} from "./harness.js";

const manhattan = (page) => page.getByRole("img", { name: "Manhattan plot" }).locator("canvas");
const storedIn = async (home) => JSON.parse(await home.veil("list --json"));

test("one click leads from `veil serve --open` to a Manhattan plot, and a passphrase on to one's own files", async (t) => {
  const { link, home, url } = await serveOpen(t);
  const page = await openPage(t, "about:blank");

  // The wasm is held back until the first screen has been seen and used.
  const wasm = { asked: latch(), allowed: latch() };
  await page.context().route("**/*.wasm", async (route) => {
    wasm.asked.open();
    await wasm.allowed.opened;
    await route.continue();
  });
  await page.goto(link);
  await wasm.asked.opened;
  await seen(page, "See a GWAS on encrypted data");
  assert.equal(page.url(), `${url}/`);
  await look(page, "start");
  await press(page, "Run a sample study");
  await seen(page, "Loading the encryption code");
  wasm.allowed.open();
  await page.context().unrouteAll({ behavior: "wait" });

  await manhattan(page).waitFor();
  await seen(page, "1 to 20 of 4,000");
  const planted = (await page.getByText("raise the risk").innerText()).match(/sim\d+/g);
  const strongest = (await cells(page, "Variants")).slice(0, 3).map(([id]) => id);
  assert.deepEqual(strongest.sort(), planted.sort());
  await look(page, "sample-study");
  const picture = await downloadBytes(page, "Save sample_study-manhattan.png");
  assert.equal(picture.subarray(1, 4).toString(), "PNG");
  await field(page, "Zoom to").selectOption("5");
  await seen(page, "Show the whole genome");

  const browser = await page.context().newCDPSession(page);
  const { entries } = await browser.send("Page.getNavigationHistory");
  assert.deepEqual(
    entries.filter((entry) => entry.url.includes("connect=")),
    [],
  );

  const second = await page.context().browser().newPage();
  await second.goto(link);
  await seen(second, "This link no longer works");
  assert.match(await problem(second), /used/);
  assert.equal(second.url(), `${url}/`);
  await look(second, "spent-link");
  await press(second, "Go on without it");
  await seen(second, "Connect to your server");
  await second.close();

  // Nothing that stores the user's own data is offered under the throwaway key.
  for (const screen of ["Traits", "Backups", "Access tokens"]) {
    await follow(page, screen);
    await seen(page, "You need a key of your own");
  }
  await look(page, "needs-key");
  await follow(page, "Data sets");
  await page.getByRole("article", { name: "sample_study" }).waitFor();
  assert.equal(await page.getByRole("button", { name: "Invite" }).count(), 0);

  const cohort = simulate(home, 130, 200);
  await dropAnywhere(page, cohort.files);
  await press(page, "Encrypt and upload");
  await look(page, "key-dialog");
  // A key whose recovery copy was never saved is given up.
  for (const label of ["Passphrase", "Once more"]) await field(page, label).fill(PASSPHRASE);
  await page.keyboard.press("Enter");
  await seen(page, "Save a recovery copy");
  await page.keyboard.press("Escape");
  await page.getByRole("dialog").waitFor({ state: "hidden" });
  assert.deepEqual(await storedIn(home), []);

  await press(page, "Encrypt and upload");
  const keyFile = await choosePassphrase(page);
  await seen(page, "Stored study");
  await follow(page, "Run GWAS");
  await press(page, "Run analysis");
  await manhattan(page).waitFor();
  cohort.expect(await download(page, "Download TSV"));
  assert.deepEqual(
    (await storedIn(home)).map(({ name, key }) => [name, key]),
    [["study", JSON.parse(keyFile).fingerprint]],
  );

  // Once there is a key, no token rests in the browser unencrypted.
  assert.equal(await page.evaluate(() => sessionStorage.length + localStorage.length), 0);

  // A new link mends a browser whose token the server no longer knows.
  const [tokenId] = /^\w+(?=.* page$)/m.exec(await home.veil("token list"));
  await home.veil("token revoke", tokenId);
  await page.reload();
  const newLink = (await home.veil("serve --open")).trim();
  await Promise.all([page.waitForResponse("**/v1/visits"), page.goto(newLink)]);
  await field(page, "Passphrase").fill(PASSPHRASE);
  await page.keyboard.press("Enter");
  await seen(page, "130 people × 200 variants");
  assert.equal(await manhattan(page).count(), 0);
});

test("a home that has a key offers the other samples, and then asks only for its passphrase", async (t) => {
  const { link, home } = await serveOpen(t, (home) => home.veil("keygen"));
  const page = await openPage(t, link);
  await seen(page, "Unlock your key");
  await look(page, "home-key");

  // A new link starts afresh, whatever the tab was doing.
  await field(page, "Passphrase").fill("half typed");
  const newLink = (await home.veil("serve --open")).trim();
  await Promise.all([page.waitForEvent("load"), page.goto(newLink)]);
  assert.equal(await field(page, "Passphrase").inputValue(), "");
  await press(page, "Try the samples, with no passphrase");

  await press(page, "Multiply a sample matrix");
  await page.getByRole("region", { name: "Product" }).waitFor();
  await follow(page, "Data sets");
  await press(page, "Search a sample collection");
  await page.getByRole("region", { name: "Keys" }).getByRole("button").first().click();
  await seen(page, "Read with a private get.");
  assert.equal(await page.getByRole("button", { name: /^(Save|Add a record)$/ }).count(), 0);
  await look(page, "sample-collection");
  await follow(page, "Data sets");
  await press(page, "Query a sample table");
  await page.getByRole("img", { name: "Bar chart of visits by clinic" }).waitFor();
  await look(page, "sample-table");

  await field(page, "Query").fill("DELETE FROM sample_visits");
  await press(page, "Run query");
  await page.getByRole("dialog").getByRole("button", { name: "Set up my key" }).click();
  await field(page, "Passphrase").fill(PASSPHRASE);
  await press(page, "Unlock");
  await seen(page, "You have no table yet");

  await follow(page, "Access tokens");
  await field(page, "Whom it is for").fill("laptop");
  await press(page, "Make token");
  const token = await page.getByText(/^veil_/).innerText();
  const status = async () =>
    (await fetch(new URL("/v1/datasets", link), { headers: { authorization: `Bearer ${token}` } })).status;
  assert.equal(await status(), 200);
  assert.match(await home.veil("token list"), /laptop/);
  const row = page.getByRole("row", { name: "laptop" });
  await row.waitFor();
  await look(page, "tokens");
  await row.getByRole("button", { name: "Revoke" }).click();
  await press(page, "Revoke for good");
  await row.waitFor({ state: "detached" });
  assert.equal(await status(), 401);
});
