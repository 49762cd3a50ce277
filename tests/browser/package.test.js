import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import { test } from "node:test";
import { promisify } from "node:util";
import init, { bytesToText, Client, Key } from "veil-client";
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

test("the npm package keeps a collection, which the command line shares", async (t) => {
  const server = await startServer(t);
  const home = server.user();
  await init({ module_or_path: fs.readFileSync(new URL(import.meta.resolve("veil-client/veil.wasm"))) });
  const key = Key.generate();
  home.write("key.json", key.lock(PASSPHRASE));
  const client = new Client(server.url, server.token);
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
