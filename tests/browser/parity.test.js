// Every command of `veil` has a screen of the page, or a stated reason why it has none.
import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";
import { test } from "node:test";
import typescript from "typescript";
import { makeHome, ROOT } from "./harness.js";

/** Loads one of the page's modules, which must import nothing but types. */
function load(name) {
  const source = fs.readFileSync(path.join(ROOT, "web/src", name), "utf8");
  const { outputText } = typescript.transpileModule(source, { compilerOptions: { module: "esnext" } });
  return import(`data:text/javascript,${encodeURIComponent(outputText)}`);
}

/** Lists the commands that start with these words and have none under them, from the binary's own help. */
async function commandsUnder(home, words) {
  const help = await home.veil([...words, "--help"].join(" "));
  const listing = /^Commands:\n((?: .*\n)+)/m.exec(help);
  if (!listing) return [words.join(" ")];
  const names = [...listing[1].matchAll(/^ {2}(\S+)/gm)].map(([, name]) => name).filter((name) => name !== "help");
  const below = await Promise.all(names.map((name) => commandsUnder(home, [...words, name])));
  return below.flat();
}

test("every command has a screen that exists, or a reason", async (t) => {
  const { PARITY } = await load("parity.ts");
  const { SCREENS } = await load("screen-names.ts");
  const commands = await commandsUnder(makeHome(t), []);
  assert.deepEqual(Object.keys(PARITY).sort(), commands.sort(), "web/src/parity.ts must list just the commands");
  for (const [command, { screen, reason }] of Object.entries(PARITY)) {
    if (screen) assert.ok(SCREENS.includes(screen), `veil ${command} names the screen ${screen}, and there is none`);
    else assert.match(reason ?? "", /^\S.{15,}\.$/, `veil ${command} needs a screen, or a sentence that says why not`);
  }
});
