import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import { test } from "node:test";
import { setTimeout as pause } from "node:timers/promises";
import { promisify } from "node:util";
import init, { bytesToText, Client, Cohort, identifyFile, Key, Matrix, sampleFile, sqlWords, Table } from "veil-client";
import { simulate } from "./cohort.js";
import { PASSPHRASE, ROOT, startServer } from "./harness.js";

test("the packed npm package is typed, and its example runs in a fresh project", async (t) => {
  const home = (await startServer(t)).user();
  const options = { ...home.options, env: { ...process.env, ...home.options.env } };
  const run = async (program, ...rest) => (await promisify(execFile)(program, rest, options)).stdout.trim();
  home.write("package.json", '{ "type": "module" }');
  const archive = await run("npm", "pack", "--silent", path.join(ROOT, "wasm-client/package"));
  await run("npm", "install", "--offline", "--no-audit", `./${archive}`);

  const [planted, found] = (await run(process.execPath, "node_modules/veil-client/example.mjs")).split("\n");
  assert.deepEqual(found.match(/sim\d+/g), planted.match(/sim\d+/g));
  assert.equal(found.match(/sim\d+/g).length, 3);

  home.write(
    "use.ts",
    'import { Client } from "veil-client";\n// @ts-expect-error\n(await new Client("", "").datasets())[0].nothing;',
  );
  await run(
    path.join(ROOT, "node_modules/.bin/tsc"),
    ..."--strict --noEmit --module nodenext --target esnext use.ts".split(" "),
  );
});

/** A server, a client with a new key, and a command line with the same key. */
async function connected(scope) {
  const server = await startServer(scope);
  const home = server.user();
  await init({ module_or_path: fs.readFileSync(new URL(import.meta.resolve("veil-client/veil.wasm"))) });
  const key = Key.generate();
  home.write("key.json", key.lock(PASSPHRASE));
  return { home, key, client: new Client(server.url, server.token) };
}

/** A file on disk, for the package to read a slice at a time. */
function sliced(scope, file) {
  const descriptor = fs.openSync(file);
  scope.after(() => fs.closeSync(descriptor));
  const readSlice = (start, length) => {
    const buffer = Buffer.alloc(length);
    return buffer.subarray(0, fs.readSync(descriptor, buffer, 0, length, start));
  };
  return { name: path.basename(file), size: fs.fstatSync(descriptor).size, readSlice };
}

test("the npm package keeps a collection, which the command line shares", async (t) => {
  const { home, key, client } = await connected(t);
  const samples = client.collection(key, "samples");
  const utf8 = (text) => new TextEncoder().encode(text);
  const binary = Uint8Array.of(0, 255);

  await samples.put("S041", "freezer 2");
  await samples.put(binary, binary);
  await samples.put("empty", "");
  for (const get of ["get", "getPrivate"]) {
    assert.deepEqual(await samples[get](utf8("S041")), utf8("freezer 2"));
    assert.deepEqual(await samples[get](binary), binary);
    assert.deepEqual(await samples[get]("empty"), utf8(""));
    assert.equal(await samples[get]("absent"), null);
  }
  assert.equal(await home.veil("kv get samples S041"), "freezer 2");

  assert.deepEqual(await samples.compareAndSwap("S041", null, "x"), { swapped: false, current: utf8("freezer 2") });
  assert.deepEqual(await samples.compareAndSwap("S041", "freezer 2", "freezer 3"), { swapped: true });
  await samples.batch([
    { key: "S040", value: "lent" },
    { key: "empty", value: null },
  ]);
  const imported = await samples.importCsv({ name: "more.csv", bytes: utf8("key,value\nS1,007\nT1,gone\n") });
  assert.deepEqual(imported, { records: 2, notices: [] });
  assert.deepEqual([await samples.delete("T1"), await samples.delete("T1")], [true, false]);

  const forgetful = [{ key: "S2", value: "new" }, { key: "S041" }];
  await assert.rejects(samples.batch(forgetful), { name: "Refused", message: /a value must be a string/ });
  await assert.rejects(samples.put("\ud800", "x"), /half of a surrogate pair/);
  await assert.rejects(samples.put(41, "x"), /a key must be a string/);
  await assert.rejects(client.collection(Key.generate(), "samples").get("S041"), { name: "WrongKey" });

  assert.deepEqual((await samples.keys("S04")).map(bytesToText), ["S040", "S041"]);
  assert.deepEqual((await samples.keys()).map(bytesToText), ["veil-bytes:%00%FF", "S040", "S041", "S1"]);
  const pieces = [];
  await samples.exportCsv((piece) => pieces.push(piece));
  const csv = "key,value\nveil-bytes:%00%FF,veil-bytes:%00%FF\nS040,lent\nS041,freezer 3\nS1,007\n";
  assert.equal(Buffer.concat(pieces).toString(), csv);
  assert.equal((await client.datasets())[0].collection.records, 4);

  key.free();
  await assert.rejects(samples.get("S041"), /Key has been freed/);
});

test("the npm package appends, downloads, backs up, restores and verifies", async (t) => {
  const { home, key, client } = await connected(t);
  const [bed, bim, fam] = simulate(home, 8, 30).files.map((file) => sliced(t, file));
  await client.uploadGenotypes(key, "study", Cohort.read({ bed, bim, fam }));
  await client.appendGenotypes(key, "study", await client.readCohortFor(key, "study", { bed, bim, fam }));
  const files = {};
  await client.download(key, "study", (piece, extension) => (files[extension] ??= []).push(piece));
  const rows = fs.readFileSync(home.path("study.bed")).subarray(3);
  const twice = Array.from({ length: 60 }, (_, index) => rows.subarray(2 * (index >> 1), 2 * (index >> 1) + 2));
  assert.deepEqual(Buffer.concat(files.bed).subarray(3), Buffer.concat(twice));
  assert.deepEqual(Object.keys(files).sort(), ["bed", "bim", "fam"]);

  // No request may leave while a piece is being written.
  const pieces = [];
  let writing = 0;
  const realFetch = fetch;
  const whileWriting = [];
  const watchedFetch = t.mock.method(globalThis, "fetch", (...request) => {
    whileWriting.push(writing);
    return realFetch(...request);
  });
  const slowly = async (piece) => {
    pieces.push(piece);
    writing += 1;
    await pause(20);
    writing -= 1;
  };
  assert.deepEqual(await client.backup([], slowly), ["study"]);
  watchedFetch.mock.restore();
  assert.ok(pieces.length > 1 && whileWriting.length > 4);
  assert.deepEqual(new Set([...whileWriting, writing]), new Set([0]));
  await assert.rejects(
    client.backup([], () => Promise.reject(new Error("the disk is full"))),
    /the disk is full/,
  );

  const backup = sliced(t, home.write("copy", Buffer.concat(pieces)));
  assert.deepEqual(await client.restore(backup), { restored: [], skipped: ["study"] });
  const invitation = { name: "a", bytes: await client.invite(key, "study") };
  await client.delete("study");
  assert.deepEqual(await client.restore(backup), { restored: ["study"], skipped: [] });
  await home.veil("download study --out restored");
  assert.deepEqual(fs.readFileSync(home.path("restored.bed")), Buffer.concat(files.bed));
  const { checked, damaged } = await client.verify();
  assert.deepEqual([`All ${checked} segments are intact\n`, damaged], [await home.veil("verify"), []]);
  await assert.rejects(client.createToken("owner", "laptop"), { name: "ServerError", message: /machine/ });

  const kinds = [backup, invitation, sliced(t, home.path("key.json")), bim].map((file) => identifyFile(file).kind);
  assert.deepEqual(kinds, ["backup", "invitation", "key", "genotypes"]);
  for (const kind of ["table", "matrix", "vectors", "weights", "collection"]) {
    assert.equal(identifyFile(sampleFile(kind)).kind, kind);
  }

  const secret = key.exposeSecret();
  assert.equal(Key.takeSecret(secret).fingerprint, key.fingerprint);
  assert.throws(() => Key.takeSecret(secret), /taken already/);
});

test("the npm package reads vectors as it is told, and changes a table", async (t) => {
  const { key, client } = await connected(t);
  const inMemory = (name, text) => ({ name, bytes: new TextEncoder().encode(text) });
  const matrix = inMemory("m.mtx", "%%MatrixMarket matrix coordinate integer general\n1 2 2\n1 1 1\n1 2 1\n");
  await client.uploadMatrix(key, "sum", Matrix.read(matrix));
  const file = inMemory("v.txt", "1.500\n2.500\n");
  assert.equal((await client.spmv(key, "sum", { file, decimal_mark: "comma" })).values().values[0][0], 4000);

  await client.uploadTable(key, "t", Table.read(inMemory("t.csv", "a\n1\n0\n")));
  await assert.rejects(client.prepare(key, "SELECT\n  b FROM t"), { place: { line: 2, column: 3, length: 1 } });
  // The wasm's stack is small, and to overflow it would be a trap.
  const nested = (opening, inner, levels) => opening.repeat(levels) + inner + ")".repeat(levels);
  const steps = Array.from({ length: 63 }, (_, step) => `w${step + 1} AS (SELECT a FROM w${step} WHERE a > 0)`);
  await client.prepare(key, `SELECT count(*) FROM ${nested("(SELECT * FROM ", "t", 18)}`);
  await client.prepare(key, `SELECT ${nested("coalesce(", "a", 36)} FROM t`);
  await client.prepare(key, `WITH w0 AS (FROM t), ${steps.join(", ")} SELECT count(*) FROM w63`);
  for (const tooDeep of [nested("(", "1", 500), Array(2000).fill("a").join(" + ")]) {
    await assert.rejects(client.prepare(key, `SELECT ${tooDeep} FROM t`), { name: "Refused" });
  }

  const deletion = await client.prepare(key, "DELETE FROM t WHERE a = 0");
  assert.equal(deletion.plan().changes, true);
  assert.deepEqual((await client.execute(key, deletion)).values().rows, [["1"]]);
  assert.equal(await client.compact(key, "t"), 1);
  const pieces = [];
  await client.download(key, "t", (piece) => pieces.push(piece));
  assert.equal(Buffer.concat(pieces).toString(), "a\n1\n");
  assert.ok(sqlWords().keywords.includes("SELECT"));
});
