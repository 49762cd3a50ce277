import assert from "node:assert/strict";
import { test } from "node:test";
import {
  choosePassphrase,
  connect,
  createKey,
  download,
  field,
  listen,
  look,
  openPage,
  PASSPHRASE,
  press,
  problem,
  seen,
  startServer,
  staticHost,
  follow,
} from "./harness.js";

test("a key is made, rests under its passphrase, and is unlocked and locked", async (t) => {
  const server = await startServer(t);
  const page = await openPage(t, server.url);
  const earlierTab = await page.context().newPage();
  await earlierTab.goto(server.url);
  await seen(earlierTab, "Connect to your server");
  await connect(page, "veil_wrong");
  assert.match(await problem(page), /does not know this access token/);
  await look(page, "connect");

  await connect(page, server.token);
  await field(page, "Passphrase").fill(PASSPHRASE);
  await field(page, "Once more").fill("something else");
  await page.keyboard.press("Enter");
  assert.match(await problem(page), /differ/);
  await look(page, "create-key");
  await field(page, "Once more").fill(PASSPHRASE);
  await page.keyboard.press("Enter");
  assert.ok(await page.getByRole("button", { name: "Continue" }).isDisabled());
  await look(page, "recovery");
  const keyFile = await download(page, "Save recovery copy");
  await press(page, "Continue");
  await seen(page, "No data sets yet");
  await look(page, "empty");

  // A tab that was opened before the key was made cannot put another in its place.
  await connect(earlierTab, server.token);
  await choosePassphrase(earlierTab);
  assert.match(await problem(earlierTab), /Another tab has given this browser a key/);
  await earlierTab.close();

  const stored = JSON.stringify(await page.context().storageState({ indexedDB: true }));
  assert.ok(stored.includes(JSON.parse(keyFile).encrypted_seed));
  assert.ok(!stored.includes(PASSPHRASE) && !stored.includes(server.token));

  await page.reload();
  await field(page, "Passphrase").fill("a wrong guess");
  await press(page, "Unlock");
  assert.match(await problem(page), /Wrong passphrase/);
  await look(page, "unlock");
  await field(page, "Passphrase").fill(PASSPHRASE);
  await press(page, "Unlock");
  await seen(page, "No data sets yet");
  await follow(page, "Key and server");
  await look(page, "key");

  const ended = Promise.all(page.workers().map((worker) => worker.waitForEvent("close")));
  await press(page, "Lock");
  await ended;
  await press(page, "Use another key");
  await look(page, "confirm");
  await press(page, "Remove key");
  await seen(page, "Connect to your server");
});

test("the same build works from a static host that the server names, and from no other", async (t) => {
  const named = await listen(t, staticHost());
  const other = await listen(t, staticHost());
  const server = await startServer(t, "--allow-origin", named);

  const page = await openPage(t, `${other}/veil/`);
  await field(page, "Server").fill(server.url);
  await connect(page, server.token);
  assert.match(await problem(page), /allows this page's origin/);

  await page.goto(`${named}/veil/`);
  await field(page, "Server").fill(server.url);
  await createKey(page, server.token);
  await press(page, "Run a sample study");
  const planted = (await page.getByText("raise the risk").innerText()).match(/sim\d+/g);
  await seen(page, "1 to 20 of 4,000");
  const ids = await page.locator("tbody:visible td:first-child").allInnerTexts();
  assert.deepEqual(ids.slice(0, 3).sort(), planted.sort());
  await look(page, "sample-results");
});
