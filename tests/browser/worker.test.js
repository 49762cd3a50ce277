// What lies under the screens: several cores, traps, cancellation, and files that stream to disk.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import http from "node:http";
import os from "node:os";
import { test } from "node:test";
import { simulate } from "./cohort.js";
import {
  createKey,
  download,
  dropAnywhere,
  field,
  follow,
  latch,
  listen,
  openPage,
  press,
  problem,
  seen,
  signedIn,
  startServer,
  staticHost,
  workersNamed,
} from "./harness.js";

/** A relay to the server. It passes a request on once `relay.before(request)` has resolved. */
async function startRelay(scope, server) {
  const relay = { before: () => {} };
  const passOn = async (request, response) => {
    const body = Buffer.concat(await request.toArray());
    if (request.method !== "OPTIONS") await relay.before(request);
    const { method, headers } = request;
    const answered = (answer) => answer.pipe(response.writeHead(answer.statusCode, answer.headers));
    http
      .request(server.url + request.url, { method, headers }, answered)
      .on("error", () => response.destroy())
      .end(body);
  };
  const proxy = http.createServer((request, response) => passOn(request, response).catch(() => response.destroy()));
  scope.after(() => proxy.closeAllConnections());
  relay.url = await listen(scope, proxy);
  return relay;
}

/** Holds every request for a part back, from number `first` on. `reached` resolves when `count` of them are held. */
function holdParts(relay, { first = 0, count }) {
  const reached = latch();
  const released = latch();
  let held = 0;
  relay.before = async ({ url }) => {
    if (!(Number(/\/parts\/(\d+)/.exec(url)?.[1]) >= first)) return;
    held += 1;
    if (held === count) reached.open();
    await released.opened;
  };
  return { reached: reached.opened, release: released.open };
}

/** Presses a button, and returns the download as soon as it has begun. */
async function beginDownload(page, button) {
  const [begun] = await Promise.all([page.waitForEvent("download"), press(page, button)]);
  return begun;
}

async function uploadSmallTable(page, home) {
  await follow(page, "Data sets");
  await dropAnywhere(page, [home.write("next.csv", "a\n1\n0\n")]);
  await seen(page, "next.csv");
  await press(page, "Encrypt and upload");
  await seen(page, "Stored next");
  assert.equal(await home.veil("download next --out -"), "a\n1\n0\n");
}

test("from a plain static host, several workers share an upload, and files stream to disk", async (t) => {
  if (os.availableParallelism() < 2) return t.skip("a browser on one core starts no helper");
  const host = await listen(t, staticHost({ ".wasm": "application/octet-stream" }));
  const server = await startServer(t, "--allow-origin", host);
  const relay = await startRelay(t, server);
  const page = await openPage(t, `${host}/veil/`);
  const home = server.user();
  await field(page, "Server").fill(relay.url);
  home.write("key.json", await createKey(page, server.token));
  const cohort = simulate(home, 200, 8000);
  const isOriginal = (file) => fs.readFileSync(home.path(file)).equals(fs.readFileSync(home.path("study.bed")));

  /** One worker has three parts on their way at most, so a fourth shows that a helper has joined. */
  const uploadWithHelper = async (name, files, meanwhile = () => {}) => {
    const parts = holdParts(relay, { count: 4 });
    await dropAnywhere(page, files);
    await field(page, "Name").fill(name);
    await press(page, "Encrypt and upload");
    await parts.reached;
    const helpers = workersNamed(page, "helper");
    const ended = helpers.map((helper) => new Promise((resolve) => helper.on("close", resolve)));
    await meanwhile(helpers);
    parts.release();
    await seen(page, `Stored ${name}`);
    await Promise.all(ended);
  };

  await t.test("the parts of a helper that fails are sent by the others", async () => {
    await uploadWithHelper("spare", cohort.files, async (helpers) => {
      assert.ok(helpers.length > 0);
      const fail = () => void setTimeout(() => new WebAssembly.Memory({ initial: 1, maximum: 1 }).grow(1));
      for (const helper of helpers) await Promise.all([helper.waitForEvent("close"), helper.evaluate(fail)]);
    });
    await home.veil("download spare --out spare");
    assert.ok(isOriginal("spare.bed"));
    await home.veil("delete spare");
  });

  await t.test("a table is shared too", async () => {
    const csv = `id\n${Array.from({ length: 9000 }, (_, row) => `${row}\n`).join("")}`;
    await follow(page, "Data sets");
    await uploadWithHelper("rows", [home.write("rows.csv", csv)]);
    assert.equal(await home.veil("download rows --out -"), csv);
    await home.veil("delete rows");
  });

  await t.test("a study comes back as it went, in one archive", async () => {
    await uploadWithHelper("shared", cohort.files);
    await follow(page, "Data sets");
    const archive = await beginDownload(page, "Download");
    assert.equal(archive.suggestedFilename(), "shared.zip");
    execFileSync("python3", ["-m", "zipfile", "-e", await archive.path(), home.path("unzipped")]);
    assert.ok(isOriginal("unzipped/shared.bed"));
    const names = ["bed", "bim", "covar", "fam", "pheno"].map((extension) => `shared.${extension}`);
    assert.deepEqual(fs.readdirSync(home.path("unzipped")).sort(), names);
    for (const extension of ["bim", "fam"]) {
      const lines = (file) => fs.readFileSync(home.path(file), "utf8").replaceAll("\t", " ");
      assert.equal(lines(`unzipped/shared.${extension}`), lines(`study.${extension}`));
    }
  });

  await t.test("a backup reaches the disk while it is made, and a cancelled one is no file", async () => {
    await follow(page, "Backups");
    let parts = holdParts(relay, { first: 5, count: 1 });
    const cancelled = await beginDownload(page, "Save backup");
    await parts.reached;
    await press(page, "Cancel");
    parts.release();
    assert.ok(await cancelled.failure());
    await seen(page, "Cancelled");

    parts = holdParts(relay, { first: 5, count: 1 });
    const whole = await beginDownload(page, "Save backup");
    parts.release();
    await home.veil("backup own.veil");
    assert.ok(fs.readFileSync(await whole.path()).equals(fs.readFileSync(home.path("own.veil"))));
  });

  await t.test("nothing but the locked key is left in the browser's storage", async () => {
    const stored = await page.evaluate(async () => ({
      files: await Array.fromAsync((await navigator.storage.getDirectory()).keys()),
      caches: await caches.keys(),
      databases: (await indexedDB.databases()).map(({ name }) => name),
      isSmall: (await navigator.storage.estimate()).usage < 200_000,
    }));
    assert.deepEqual(stored, { files: [], caches: [], databases: ["veil"], isSmall: true });
  });

  await t.test("Cancel ends an upload whose requests are never answered, and the next action works", async () => {
    const parts = holdParts(relay, { count: 1 });
    await dropAnywhere(page, [home.write("stuck.csv", "a\n1\n0\n")]);
    await press(page, "Encrypt and upload");
    await parts.reached;
    await page.clock.install();
    await press(page, "Cancel");
    await page.clock.fastForward(11_000);
    assert.match(await problem(page), /Cancelled work did not stop/);
    // The new worker reads the file again by itself.
    relay.before = () => {};
    await press(page, "Encrypt and upload");
    await seen(page, "Stored stuck");
  });

  await t.test("without a service worker, a small file is saved all the same", async () => {
    await home.veil("delete shared");
    await page.evaluate(() => delete Navigator.prototype.serviceWorker);
    await follow(page, "Data sets");
    await page.getByRole("article", { name: "shared" }).waitFor({ state: "detached" });
    assert.equal(await download(page, "Download"), "a\n1\n0\n");
  });
});

test("when memory runs out in an upload, the page says so, and the next action works", async (t) => {
  // The browser gives the wasm 92 MB. That is enough to unlock a key, and to read these files a slice at a time. But
  // their genotypes are encrypted from one block of 98 MB.
  const { page, home } = await signedIn(t, { browserFlags: ["--js-flags=--wasm-max-mem-pages=1400"] });
  const people = 12_000;
  const variants = 32_768;
  const lines = (count, line) => Array.from({ length: count }, (_, index) => line(index)).join("");
  const calls = Buffer.alloc((people / 4) * variants, 0b11_10_00_11);
  await dropAnywhere(page, [
    home.write("large.bed", Buffer.concat([Buffer.from([0x6c, 0x1b, 1]), calls])),
    home.write(
      "large.bim",
      lines(variants, (index) => `1 rs${index} 0 ${index + 1} A G\n`),
    ),
    home.write(
      "large.fam",
      lines(people, (index) => `0 p${index} 0 0 0 -9\n`),
    ),
  ]);
  await seen(page, "What Veil understood");
  const [trapped] = workersNamed(page, "main");
  const ended = trapped.waitForEvent("close", { timeout: 90_000 });
  await press(page, "Encrypt and upload");
  assert.match(await problem(page), /ran out of memory.*command line/);
  await ended;

  // The key is still unlocked, and is still the one that the command line has.
  await uploadSmallTable(page, home);
  assert.doesNotMatch(await home.veil("list"), /large/);

  const banner = "%%MatrixMarket matrix coordinate real general\n1000000 1000000 200000000\n1 1 1\n";
  await dropAnywhere(page, [home.write("huge.mtx", banner)]);
  await seen(page, /about 7 GB of memory.*veil upload matrix/);
});
