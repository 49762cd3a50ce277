import assert from "node:assert/strict";
import { test } from "node:test";
import { cells, download, drop, field, follow, look, press, problem, seen, signedIn } from "./harness.js";

test("the page stores a table, appends to it, plans and runs queries, and the command line agrees", async (t) => {
  const { page, home } = await signedIn(t);
  await follow(page, "Upload");
  await follow(page, "Table");
  await drop(page, home.write("pets.csv", "age,code,note\n3,1,<img src=x onerror=alert(1)>\n7,2,=1+1\nNA,2,plain\n"));
  await field(page, "Type of code").selectOption("text");
  await page.locator("tr:visible", { hasText: "code" }).getByRole("cell", { name: "1", exact: true }).waitFor();
  await field(page, "note is only returned").click();
  await page.locator("input:checked:visible").waitFor();
  await look(page, "table-understood");
  await press(page, "Encrypt and upload");
  await seen(page, "Stored pets");
  await field(page, "Store it as").selectOption("pets");
  await drop(page, home.write("more.csv", "note,AGE,code\nplain,5,2\n"));
  await press(page, "Encrypt and upload");
  await follow(page, "Query");

  await field(page, "Query").fill("SELECT colour FROM pets");
  await press(page, "Run query");
  assert.match(await problem(page), /colour/);
  const sql = "SELECT age, note FROM pets WHERE age > 3 OR code = '1' ORDER BY age";
  await field(page, "Query").fill(sql);
  await press(page, "Explain");
  await seen(page, "Scan pets, 4 rows");
  await press(page, "Run query");
  const csv = await download(page, "Download CSV");
  assert.equal(csv, "age,note\n3,<img src=x onerror=alert(1)>\n5,plain\n7,'=1+1\n");
  assert.deepEqual((await cells(page, "Result"))[0], ["3", "<img src=x onerror=alert(1)>"]);
  await look(page, "sql-result");
  assert.equal(await home.veil("sql --format csv", sql), csv);
});
