import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";
import { test } from "node:test";
import typescript from "typescript";
import { ROOT } from "./harness.js";

const source = fs.readFileSync(`${ROOT}/web/src/worker/wording.ts`, "utf8");
const code = typescript.transpile(source, { target: "ES2023", module: "ESNext" });
const { reword, rewordNotices, LABELS } = await import(`data:text/javascript,${encodeURIComponent(code)}`);

/** The text of the files under `folder` whose paths match, tests aside. */
function sources(folder, pattern) {
  const files = fs.readdirSync(path.join(ROOT, folder), { recursive: true });
  const wanted = files.filter((file) => pattern.test(file) && !/tests/.test(file));
  return wanted.map((file) => fs.readFileSync(path.join(ROOT, folder, file), "utf8"));
}

/** The string literals in Rust code, roughly. */
function literals(rust) {
  const code = rust.split("#[cfg(test)]\nmod tests {")[0].replace(/^\s*\/\/.*|b?'\\?"'/gm, "");
  return [...code.matchAll(/"((?:[^"\\]|\\[^])*)"/g)].map(([, text]) => text.replace(/\\\n\s*/g, ""));
}

test("no message of the client's names a flag or a command once it is on the page", () => {
  const messages = ["client/src", "input/src", "sql/src"].flatMap((crate) => sources(crate, /\.rs$/)).flatMap(literals);
  const advising = messages.filter((message) => /--[a-z]|`veil /.test(message));
  assert.ok(advising.length > 50);
  const withoutPlink = (message) => message.replace(/`plink2 [^`]*`|^plink2 .*/g, "");
  assert.deepEqual(
    advising.map(reword).filter((message) => /--[a-z]|`veil /.test(withoutPlink(message))),
    [],
  );
});

test("each option that a message names is on a screen", () => {
  const screens = sources("web/src/screens", /\.tsx?$/).join("");
  assert.deepEqual(
    Object.values(LABELS).filter((label) => !screens.includes(label)),
    [],
  );
});

test("advice is reworded, and users' text and other programs' commands are not", () => {
  const result = { summary: { warnings: ['read "--null" as a number; give --missing-code -99'] }, rows: [["--null"]] };
  rewordNotices(result);
  assert.deepEqual(result, {
    summary: { warnings: [`read "--null" as a number; set the option “${LABELS["missing-code"]}” to -99`] },
    rows: [["--null"]],
  });
  for (const message of [
    "convert it with `plink2 --bgen IN --real (--x)`",
    "there is no column x\nAt line 1, column 8:\nSELECT x --type\n       ^",
  ]) {
    assert.equal(reword(message), message);
  }
});
