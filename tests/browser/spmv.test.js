import assert from "node:assert/strict";
import fs from "node:fs";
import { test } from "node:test";
import { cells, download, drop, field, follow, look, press, problem, seen, signedIn } from "./harness.js";

test("the page stores a matrix, multiplies it, and takes another party's vector", async (t) => {
  const { server, page, home } = await signedIn(t);
  const matrix = "%%MatrixMarket matrix coordinate integer general\n3 4 4\n1 1 2\n1 4 -3\n3 2 1000000\n3 3 7\n";
  await follow(page, "Upload");
  await follow(page, "Matrix");
  await drop(page, home.write("cut.mtx", matrix.slice(0, -6)));
  assert.match(await problem(page), /cut\.mtx, line 5: the file is truncated/);
  await drop(page, home.write("small.mtx", matrix));
  await seen(page, "Exact integers");
  await look(page, "matrix-understood");
  await press(page, "Encrypt and upload");
  await follow(page, "Multiply");
  const picture = page.getByRole("img", { name: "Where the entries lie" }).locator("path").last();
  assert.equal(await picture.getAttribute("d"), "M0 0h1v1h-1zM3 0h1v1h-1zM1 2h1v1h-1zM2 2h1v1h-1z");

  await field(page, "Vector file").setInputFiles(home.write("short.txt", "1\n2\n"));
  await press(page, "Multiply");
  assert.match(await problem(page), /has 2 entries, but the matrix is 3 x 4/);
  await field(page, "Vector file").setInputFiles(home.write("x.csv", "<b>a</b>,=b\n1,.5\n-999999,0\n3,1\n4,.25\n"));
  await press(page, "Multiply");
  await seen(page, "<b>a</b>");
  assert.equal(await download(page, "Download CSV"), "<b>a</b>,'=b\n-10,0.25\n0,0\n-999998999979,7\n");
  assert.deepEqual((await cells(page, "Product"))[0], ["1", "-10", "0.25"]);
  await look(page, "spmv-result");

  await follow(page, "Data sets");
  await press(page, "Invite");
  const [saved] = await Promise.all([page.waitForEvent("download"), press(page, "Save invitation")]);
  const other = server.user();
  other.write("invitation", fs.readFileSync(await saved.path()));
  other.write("x.txt", "1\n1\n-1\n1\n");
  const id = (await other.veil("spmv small --vector x.txt --invitation invitation")).trim();
  await follow(page, "Matrices");
  await page.locator(`option[value="${id}"]`).waitFor({ state: "attached" });
  await field(page, "Multiply by").selectOption(id);
  await press(page, "Multiply");
  assert.equal(await download(page, "Download CSV"), "-1\n0\n999993\n");
});
