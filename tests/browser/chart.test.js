import assert from "node:assert/strict";
import fs from "node:fs";
import { test } from "node:test";
import typescript from "typescript";
import { ROOT } from "./harness.js";

/** Imports one of the chart's modules, which import nothing but types. */
function load(name) {
  const source = fs.readFileSync(`${ROOT}/web/src/screens/tables/chart/${name}.ts`, "utf8");
  const code = typescript.transpile(source, { target: "ES2023", module: "ESNext" });
  return import(`data:text/javascript,${encodeURIComponent(code)}`);
}
const { numberAxis, timeAxis } = await load("axis");
const { marksOf, suggestChart } = await load("marks");

const result = (types, ...rows) => ({ columns: types, types, rows: rows.map((row) => row.split(",")) });
const texts = (axis) => axis.ticks.map(({ text }) => text);

test("a result gets the chart that suits its columns, or none", () => {
  const kindOf = (...parts) => suggestChart(result(...parts))?.kind;
  assert.equal(kindOf(["text", "integer"], "a,1", "b,2"), "bar");
  assert.equal(kindOf(["date", "real"], "2024-01-01,1", "2024-01-02,2"), "line");
  assert.equal(kindOf(["integer", "integer"], "2023,7", "2024,2"), "line");
  assert.equal(kindOf(["decimal", "integer"], "1.5,7", "2.5,2"), "scatter");
  assert.equal(kindOf(["text", "decimal", "integer"], "a,1.5,7", "a,2.5,2"), "scatter");
  assert.equal(kindOf(["text", "integer"], "a,1"), undefined);
  assert.equal(kindOf(["text", "text"], "a,b", "c,d"), undefined);
  assert.equal(suggestChart(result(["text", "text", "integer"], "a,x,1", "a,y,2")).colour, 1);
});

test("a chart counts the rows that it leaves out", () => {
  const rows = [["none", null], ...Array.from({ length: 70 }, (_, index) => [null, String(index)])];
  const { marks, undrawable, beyondLimit } = marksOf({ types: ["text", "integer"], rows }, { kind: "bar", x: 0, y: 1 });
  assert.deepEqual([marks.length, marks[0].label, undrawable, beyondLimit], [60, "NULL", 1, 10]);
});

test("an axis has round ticks, and holds every value", () => {
  assert.deepEqual(texts(numberAxis([-0.25, 0.3], 3)), ["-0.4", "-0.2", "0", "0.2", "0.4"]);
  assert.deepEqual(texts(numberAxis([2007, 2009], 8)), ["2007", "2008", "2009"]);
  assert.deepEqual(texts(timeAxis(["2023-11-20", "2024-08-02"].map(Date.parse), 3)), ["2024-01", "2024-04", "2024-07"]);
  for (const values of [[0], [5, 5], [-3, -3], [1e-45, 3e-45], [1e29, 7e29]]) {
    const { share, ticks } = numberAxis(values, 5);
    assert.ok(
      values.every((value) => share(value) > -1e-9 && share(value) < 1 + 1e-9),
      String(values),
    );
    assert.ok(ticks.length >= 2 && ticks.length <= 8, String(values));
  }
});
