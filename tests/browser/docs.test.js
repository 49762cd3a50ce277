// The REST API's own page.
import assert from "node:assert/strict";
import { test } from "node:test";
import { openPage, press, seen, startServer } from "./harness.js";

test("/docs shows every route and tries one, with no request to anybody else", async (t) => {
  const server = await startServer(t);
  // The page also fails the test if it breaks its security policy, which would hide a request by blocking it.
  const page = await openPage(t, "about:blank");
  const origins = new Set();
  page.on("request", (request) => origins.add(new URL(request.url()).origin));
  await page.goto(`${server.url}/docs`);

  const { paths } = await (await fetch(`${server.url}/openapi.json`)).json();
  const described = Object.entries(paths).flatMap(([path, methods]) => Object.keys(methods).map(() => path));
  const summaries = page.locator(".opblock-summary-path");
  await summaries.nth(described.length - 1).waitFor();
  const shown = await summaries.evaluateAll((all) => all.map((summary) => summary.dataset.path));
  assert.deepEqual(shown.sort(), described.sort());

  await press(page, "Authorize");
  const dialog = page.locator(".modal-ux");
  await dialog.getByRole("textbox").fill(server.token);
  await dialog.locator("button.authorize").click();
  await dialog.locator("button.btn-done").click();
  await page.getByText("List the tokens that belong to this owner").click();
  await press(page, "Try it out");
  await press(page, "Execute");
  await seen(page, '"default"');
  assert.deepEqual([...origins], [server.url]);
});
