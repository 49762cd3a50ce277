import assert from "node:assert/strict";
import fs from "node:fs";
import http from "node:http";
import { test } from "node:test";
import zlib from "node:zlib";
import { connect, field, latch, openPage, ROOT, seen, startServer } from "./harness.js";

const MAX_BYTES = 2_500_000;

/** Fetches a file as it travels, without undoing its compression. */
async function fetchEncoded(url, encoding) {
  const response = await new Promise((resolve, reject) => {
    http.get(url, { headers: { "accept-encoding": encoding } }, resolve).on("error", reject);
  });
  assert.equal(response.headers["content-encoding"], encoding);
  return Buffer.concat(await response.toArray());
}

test("every wasm file travels in at most 2.5 MB, and the first screen shows before it has arrived", async (t) => {
  const server = await startServer(t);
  const modules = fs.readdirSync(`${ROOT}/web/dist/assets`).filter((name) => name.endsWith(".wasm"));
  assert.ok(modules.length > 0);
  for (const name of modules) {
    // Browsers accept brotli only over HTTPS, or from their own machine.
    for (const [encoding, decompress] of Object.entries({ br: zlib.brotliDecompressSync, gzip: zlib.gunzipSync })) {
      const sent = await fetchEncoded(`${server.url}/assets/${name}`, encoding);
      t.diagnostic(`${name} travels in ${sent.length} bytes with ${encoding}`);
      assert.ok(sent.length <= MAX_BYTES, `${name} takes ${sent.length} bytes with ${encoding}`);
      assert.ok(decompress(sent).equals(fs.readFileSync(`${ROOT}/web/dist/assets/${name}`)));
    }
  }

  const page = await openPage(t, "about:blank");
  const asked = latch();
  const released = latch();
  await page.context().route("**/*.wasm", async (route) => {
    asked.open();
    await released.opened;
    await route.continue();
  });
  await page.goto(server.url);
  await field(page, "Access token").waitFor();
  await asked.opened;
  // What the user does meanwhile waits for it.
  await connect(page, server.token);
  released.open();
  await seen(page, "Once more");
});
