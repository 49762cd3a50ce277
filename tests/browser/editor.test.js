import assert from "node:assert/strict";
import { test } from "node:test";
import { cells, dropAnywhere, field, follow, look, press, problem, seen, signedIn } from "./harness.js";

const MARKUP = "<img src=x onerror=alert(1)>";

const ROWS = `ward,day,beds,"<b>cost</b>"
north,2024-01-01,2,1
north,2024-01-02,4,0
${MARKUP},2024-01-05,3,NA
`;

test("the editor completes, highlights and marks an error, a result is charted, and a change asks first", async (t) => {
  const { page, home } = await signedIn(t);
  const fetched = [];
  page.on("request", (request) => fetched.push(request.url()));
  await dropAnywhere(page, [home.write("stays.csv", ROWS)]);
  await press(page, "Encrypt and upload");
  await seen(page, "Stored stays");
  assert.ok(!fetched.some((url) => url.includes("codemirror")));
  await follow(page, "Query");
  const editor = field(page, "Query");
  await editor.fill("");
  assert.ok(fetched.some((url) => url.includes("codemirror")));

  const { keyboard } = page;
  /** Types the start of a word, and accepts the first completion, which must be `expected`. */
  const complete = async (typed, expected) => {
    await keyboard.type(typed);
    await page.getByRole("option", { selected: true }).filter({ hasText: expected }).and(page.locator("li")).waitFor();
    // CodeMirror ignores Enter for a moment after its list opens.
    await page.waitForTimeout(150);
    await keyboard.press("Enter");
  };
  await complete("sele", "SELECT");
  await complete(" war", "ward");
  await complete(", cost", "<b>cost</b>");
  await complete(" FROM sta", "stays");
  assert.equal(await editor.innerText(), 'SELECT ward, "<b>cost</b>" FROM stays');
  const colourOf = (locator) => locator.evaluate((element) => getComputedStyle(element).color);
  assert.notEqual(await colourOf(editor.getByText("SELECT", { exact: true })), await colourOf(editor));
  await keyboard.press("Tab");
  assert.equal(await page.evaluate(() => document.activeElement.textContent), "Run query");

  await editor.fill("SELECT '😀' AS face,\n  '😀', bedz FROM stays");
  await keyboard.press("Control+Enter");
  assert.match(await problem(page), /bedz/);
  assert.equal(await editor.locator(".cm-error").innerText(), "bedz");
  await look(page, "sql-error");

  const run = async (sql) => {
    await editor.fill(sql);
    await keyboard.press("Control+Enter");
  };
  await run("SELECT ward, sum(beds) AS total FROM stays GROUP BY ward ORDER BY ward");
  const bars = page.getByRole("img", { name: "Bar chart of total by ward" });
  await bars.waitFor();
  assert.equal(await editor.locator(".cm-error").count(), 0);
  assert.deepEqual(await bars.locator("title").allTextContents(), [`${MARKUP}: 3`, "north: 6"]);
  const widths = await bars.locator("rect").evaluateAll((all) => all.map((bar) => bar.width.baseVal.value));
  assert.ok(Math.abs(widths[1] / widths[0] - 2) < 1e-3);
  await look(page, "sql-bars");

  await run('SELECT day, ward, "<b>cost</b>", beds FROM stays');
  const line = page.getByRole("img", { name: "Line chart of beds by day" });
  await line.waitFor();
  const xs = await line.locator("circle").evaluateAll((all) => all.map((point) => point.cx.baseVal.value));
  const [first, second, fifth] = xs.sort((one, other) => one - other);
  assert.ok(Math.abs((fifth - first) / (second - first) - 4) < 1e-3);
  await look(page, "sql-line");
  await field(page, "Chart").selectOption("Scatter");
  await field(page, "X axis").selectOption("<b>cost</b>");
  await seen(page, "Not drawn: 1 row with a NULL.");
  assert.equal(await page.getByRole("img", { name: "Scatter chart" }).locator("circle").count(), 2);
  assert.equal(await page.locator("img[src=x], main b").count(), 0);

  await follow(page, "Data sets");
  await follow(page, "SQL");
  assert.equal((await cells(page, "Result")).length, 3);

  const storedRows = async () => (await home.veil("download stays --out -")).trimEnd().split("\n").length - 1;
  await run("DELETE FROM stays WHERE beds = 4");
  await seen(page, "Run this change?");
  await look(page, "sql-change");
  await press(page, "Go back");
  assert.equal(await storedRows(), 3);
  await press(page, "Run query");
  await press(page, "Change the table");
  await seen(page, "1 row deleted.");
  assert.equal(await storedRows(), 2);

  await follow(page, "Data sets");
  await seen(page, "Table · up to 3 rows");
  await press(page, "Compact");
  await press(page, "Compact it");
  await seen(page, "Table · 2 rows");
});
