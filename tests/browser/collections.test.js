import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { test } from "node:test";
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

const MARKUP = "<img src=x onerror=alert(1)>";

async function makeCollection(page, name) {
  await follow(page, "Collections");
  await press(page, "New collection");
  await field(page, "Name").fill(name);
  await press(page, "Create");
  await seen(page, "No rows");
}

async function getKey(page, key) {
  await field(page, "Key, or its start").fill(key);
  await press(page, "Get this key");
}

/** Runs `step`, and returns the method and last word of each request that it makes to a collection. */
async function requestsOf(page, step) {
  const requests = [];
  const record = (request) => {
    const route = /\/collections\/\w+\/([\w-]+)/.exec(request.url())?.[1];
    if (route) requests.push(`${request.method()} ${route}`);
  };
  page.context().on("request", record);
  await step();
  page.context().off("request", record);
  return requests;
}

test("the page imports 100,000 records, searches them, and gets one privately or plainly", async (t) => {
  const { page, home } = await signedIn(t);
  await makeCollection(page, "samples");
  await drop(page, home.write("bad.csv", "key,value\nfine,1\none,two,three\n"));
  await press(page, "Encrypt and import");
  assert.match(await problem(page), /bad\.csv.*line 3/);

  const lines = Array.from({ length: 100_000 }, (_, index) => `S${String(index).padStart(5, "0")},freezer ${index}\n`);
  const csv = `key,value\n${MARKUP},${MARKUP}\n${lines.join("")}`;
  await drop(page, home.write("samples.csv", csv));
  await press(page, "Encrypt and import");
  await seen(page, "Imported 100,001 records.");
  await seen(page, "1 to 20 of 100,001");
  assert.deepEqual((await cells(page, "Keys")).slice(0, 2), [[MARKUP], ["S00000"]]);

  const searching = await requestsOf(page, async () => {
    await field(page, "Key, or its start").fill("S041");
    await seen(page, "1 to 20 of 100");
    await press(page, "Next");
    await seen(page, "21 to 40 of 100");
  });
  assert.deepEqual(searching, []);

  const present = await requestsOf(page, async () => {
    await press(page, "S04123");
    await seen(page, "Read with a private get.");
  });
  assert.equal(await field(page, "Value").inputValue(), "freezer 4123");
  assert.deepEqual(present, ["GET private-gets", "POST private-gets"]);
  await look(page, "collection");
  const absent = await requestsOf(page, async () => {
    await getKey(page, "nobody");
    await seen(page, "This key has no value.");
  });
  assert.deepEqual(absent, present);

  const plain = await requestsOf(page, async () => {
    await field(page, "Plain get").check();
    await getKey(page, MARKUP);
    await seen(page, "Read with a plain get.");
  });
  assert.deepEqual(plain, ["GET records"]);
  assert.equal(await field(page, "Value").inputValue(), MARKUP);
  assert.equal(await page.locator("img[src=x]").count(), 0);
  assert.ok((await download(page, "Export as CSV")) === csv);

  await follow(page, "Data sets");
  await seen(page, "Collection · 100,001 records");
  assert.equal(await page.getByText(/^Invite$|Batches and invitations/).count(), 0);
});

test("the page edits records, overwrites nobody's change unseen, and keeps binary values whole", async (t) => {
  const { page, home } = await signedIn(t);
  await makeCollection(page, "notes");
  await press(page, "Add a record");
  await field(page, "Key").fill("S1");
  await field(page, "Value").fill("first");
  await press(page, "Save");
  await seen(page, "1 to 1 of 1");
  assert.equal(await home.veil("kv get notes S1"), "first");

  await field(page, "Value").fill("mine");
  await home.veil("kv put notes S1 theirs");
  await press(page, "Save");
  assert.match(await problem(page), /Nothing was written.*changed this record.*theirs/s);
  assert.equal(await home.veil("kv get notes S1"), "theirs");
  await look(page, "collection-conflict");
  await press(page, "Replace it with mine");
  await seen(page, "Saved.");
  assert.equal(await home.veil("kv get notes S1"), "mine");

  await press(page, "Add a record");
  await field(page, "Key").fill("S1");
  await press(page, "Save");
  assert.match(await problem(page), /already has a value.*mine/s);
  await press(page, "Discard my change");
  await home.veil("kv put notes S1 newer");
  await press(page, "Delete");
  await press(page, "Delete for good");
  assert.match(await problem(page), /Nothing was written.*newer/s);
  await press(page, "Delete");
  await press(page, "Delete for good");
  await seen(page, "No rows");
  assert.equal(await home.veil("kv list notes"), "");

  const binaryKey = "veil-bytes:%00%FF";
  const scan = randomBytes(200_000);
  await press(page, "Add a record");
  await field(page, "Key").fill(binaryKey);
  await field(page, "Use a file as the value").setInputFiles(home.write("scan.bin", scan));
  await press(page, "Save");
  await seen(page, "200 kB of binary data");
  const tooLarge = await requestsOf(page, async () => {
    await press(page, binaryKey);
    assert.match(await problem(page), /a private get serves only those of up to 32 KiB/);
    await field(page, "Plain get").check();
  });
  assert.deepEqual(tooLarge, ["GET private-gets", "POST private-gets"]);
  await press(page, binaryKey);
  assert.ok(scan.equals(await downloadBytes(page, "Download")));
  await look(page, "collection-binary");

  // A text field would turn its line ends into others.
  await home.veil("kv put notes windows", "one\r\ntwo");
  await getKey(page, "windows");
  await seen(page, "8 B of text");
  assert.equal(await field(page, "Value").count(), 0);
});
