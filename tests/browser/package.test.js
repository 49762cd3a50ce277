import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import path from "node:path";
import { test } from "node:test";
import { promisify } from "node:util";
import { ROOT, startServer } from "./harness.js";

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
