// The real binary, a real Chromium, and the steps that most tests start with.
import assert from "node:assert/strict";
import { execFile, execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import http from "node:http";
import { createRequire } from "node:module";
import net from "node:net";
import os from "node:os";
import path from "node:path";
import { createInterface } from "node:readline";
import { promisify } from "node:util";
import { chromium } from "playwright-core";

export const ROOT = path.resolve(import.meta.dirname, "../..");
export const PASSPHRASE = "correct horse battery staple";

const BINARY = process.env.VEIL_BINARY ?? path.resolve(ROOT, process.env.CARGO_TARGET_DIR ?? "target", "debug/veil");
const AXE = fs.readFileSync(createRequire(import.meta.url).resolve("axe-core/axe.min.js"), "utf8");

/**
 * A scratch folder that is VEIL_HOME and the working folder. `scope.after` takes what must be cleaned up, and a
 * benchmark's `scope.binary` names another `veil` than this one.
 */
export function makeHome(scope, settings = {}) {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), "veil-"));
  scope.after(() => fs.rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));
  const options = { cwd: folder, env: { VEIL_HOME: folder, VEIL_PASSPHRASE: PASSPHRASE, ...settings }, maxBuffer: 1e9 };
  const binary = scope.binary ?? BINARY;
  const pathOf = (name) => path.join(folder, name);
  return {
    options,
    path: pathOf,
    write: (name, contents) => {
      fs.writeFileSync(pathOf(name), contents);
      return pathOf(name);
    },
    veil: async (line, ...more) => (await promisify(execFile)(binary, [...line.split(" "), ...more], options)).stdout,
  };
}

/** Starts `veil serve` on a free loopback port. `user()` makes a home that has its owner's token. */
export async function startServer(scope, ...options) {
  let child;
  const kill = () => child.kill("SIGKILL");
  scope.after(kill);
  const home = makeHome(scope);
  const token = (await home.veil("token create --role owner")).trim();
  child = spawn(scope.binary ?? BINARY, ["serve", "--listen", "127.0.0.1:0", ...options], home.options);
  const url = await new Promise((resolve, reject) => {
    let log = "";
    child.stderr.on("data", (text) => {
      log += text;
      if (/listening on (\S+)\n/.test(log)) resolve(/on (\S+)\n/.exec(log)[1]);
    });
    child.on("exit", () => reject(new Error(log)));
  });
  return { url, token, kill, user: () => makeHome(scope, { VEIL_SERVER: url, VEIL_TOKEN: token }) };
}

/** Runs `veil serve --open` in a home, as a new user would, and returns the link that it prints. */
export async function serveOpen(scope, prepare = () => {}) {
  let child;
  scope.after(() => child.kill("SIGKILL"));
  const home = makeHome(scope, { BROWSER: "none" });
  await prepare(home);
  child = spawn(BINARY, ["serve", "--open", "--listen", "127.0.0.1:0"], home.options);
  let log = "";
  child.stderr.on("data", (text) => (log += text));
  const link = await new Promise((resolve, reject) => {
    createInterface(child.stdout).once("line", resolve);
    child.on("exit", () => reject(new Error(log)));
  });
  return { link, home, url: new URL(link).origin };
}

/** Has a Node server listen on a free loopback port, and returns its URL. */
export async function listen(scope, server) {
  await once(server.listen(0, "127.0.0.1"), "listening");
  scope.after(() => void server.close());
  return `http://127.0.0.1:${server.address().port}`;
}

/** Serves the built page under /veil/, with no header but a media type. `otherTypes` overrides those by extension. */
export function staticHost(otherTypes = {}) {
  const usualTypes = {
    ".js": "text/javascript",
    ".css": "text/css",
    ".wasm": "application/wasm",
    ".svg": "image/svg+xml",
  };
  const types = { ...usualTypes, ...otherTypes };
  return http.createServer((request, response) => {
    const file = path.join(ROOT, "web/dist", request.url.replace("/veil/", "") || "index.html");
    if (!fs.existsSync(file)) return response.writeHead(404).end();
    response.writeHead(200, { "content-type": types[path.extname(file)] ?? "text/html" }).end(fs.readFileSync(file));
  });
}

/** A relay that records every byte that the browser sends. */
export async function startRecorder(scope, target) {
  const connections = [];
  const relay = (browser) => {
    const server = net.connect(new URL(target).port, "127.0.0.1");
    const sent = [];
    connections.push(sent);
    browser.on("data", (chunk) => sent.push(chunk)).on("error", () => server.destroy());
    browser
      .pipe(server)
      .on("error", () => browser.destroy())
      .pipe(browser);
  };
  return {
    url: await listen(scope, net.createServer(relay)),
    sent: () => connections.map((sent) => Buffer.concat(sent)),
  };
}

/** A page in a browser of its own. The test fails if it throws, opens a dialog or breaks its security policy. */
export async function openPage(scope, url, { browserFlags = [] } = {}) {
  const executablePath = execFileSync(path.join(ROOT, "scripts/find-chromium"), { encoding: "utf8" }).trim();
  const browser = await chromium.launch({ executablePath, args: ["--disable-quic", "--disable-gpu", ...browserFlags] });
  const context = await browser.newContext({ viewport: { width: 1280, height: 800 } });
  const page = await context.newPage();
  const faults = [];
  context.setDefaultTimeout(90_000);
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("console", (message) => {
    if (/Content.Security.Policy/.test(message.text())) faults.push(message.text());
  });
  page.on("dialog", (dialog) => {
    if (dialog.type() !== "beforeunload") faults.push(dialog.message());
    return dialog.accept();
  });
  scope.after(async () => {
    await browser.close();
    assert.deepEqual(faults, []);
  });
  await page.goto(url);
  return page;
}

/** A promise, `opened`, that waits until `open` is called. */
export function latch() {
  let open;
  const opened = new Promise((resolve) => (open = resolve));
  return { opened, open };
}

/** The page's workers of one kind: "main", "keeper" or "helper". */
export const workersNamed = (page, name) => page.workers().filter((worker) => worker.url().includes(`/${name}-`));

export const press = (page, name) => page.getByRole("button", { name, exact: true }).click();
export const field = (page, label) => page.getByLabel(label, { exact: true }).filter({ visible: true });
/** Waits until this text is visible. */
export const seen = (page, text) => page.getByText(text).filter({ visible: true }).first().waitFor();
/** Waits for an error to be shown, and returns its text. */
export const problem = (page) => page.getByRole("alert").innerText();
export const drop = (page, files) => page.locator(".drop:visible input").setInputFiles(files);

/** Drags files from the disk onto the window, as from a file manager: by default onto its corner. */
export async function dropAnywhere(page, files, { x, y } = { x: 20, y: 20 }) {
  const browser = await page.context().newCDPSession(page);
  const data = { items: [], files, dragOperationsMask: 1 };
  for (const type of ["dragEnter", "dragOver", "drop"]) {
    await browser.send("Input.dispatchDragEvent", { type, x, y, data });
  }
  await browser.detach();
}

/** Clicks a link, and returns once the new screen is drawn, which is some time after the click. */
export async function follow(page, name) {
  const route = await page.evaluateHandle(() => {
    const route = { drawn: false };
    window.addEventListener("hashchange", () => setTimeout(() => (route.drawn = true)), { once: true });
    return route;
  });
  await page.getByRole("link", { name, exact: true }).click();
  await page.waitForFunction(({ drawn }) => drawn, route);
}

/** Returns the text of each cell of the table with this label, row by row. */
export async function cells(page, table) {
  const rows = page.getByRole("region", { name: table }).locator("tbody tr");
  return rows.evaluateAll((all) => all.map((row) => [...row.cells].map((cell) => cell.textContent)));
}

/** Presses a button, and returns the bytes of the file that it saves. */
export async function downloadBytes(page, button) {
  const [saved] = await Promise.all([page.waitForEvent("download"), press(page, button)]);
  return fs.readFileSync(await saved.path());
}

/** Presses a button, and returns the text of the file that it saves. */
export const download = async (page, button) => (await downloadBytes(page, button)).toString();

/** Gives the window a width, and waits until the plots have followed it. */
async function resize(page, width) {
  await page.setViewportSize({ width, height: 800 });
  await page.evaluate(async () => {
    for (let frame = 0; frame < 3; frame++) await new Promise(requestAnimationFrame);
  });
}

/**
 * Checks that what is on screen is accessible in light and dark, and fits a phone. With VEIL_SCREENSHOTS set, it saves
 * pictures there.
 */
export async function look(page, name) {
  const photograph = async (width, colorScheme) => {
    const folder = process.env.VEIL_SCREENSHOTS;
    if (!folder) return;
    await page.emulateMedia({ colorScheme });
    await page.screenshot({ path: path.join(folder, `${name}-${width}-${colorScheme}.png`), fullPage: true });
  };
  if (!(await page.evaluate(() => "axe" in window))) await page.evaluate(AXE);
  // Only the colours differ between the schemes.
  for (const [colorScheme, runOnly] of [["dark", ["color-contrast", "link-in-text-block"]], ["light"]]) {
    await page.emulateMedia({ colorScheme });
    const { violations } = await page.evaluate((runOnly) => window.axe.run({ preload: false, runOnly }), runOnly);
    assert.deepEqual(
      violations.map(({ id, nodes }) => `${name}, ${colorScheme}: ${id} at ${nodes[0].html}`),
      [],
    );
    await photograph(1280, colorScheme);
  }
  await resize(page, 390);
  const width = await page.evaluate(() => document.documentElement.scrollWidth);
  await photograph(390, "dark");
  await photograph(390, "light");
  assert.ok(width <= 390, `${name} is ${width} pixels wide on a phone`);
  await resize(page, 1280);
}

export async function connect(page, token) {
  await field(page, "Access token").fill(token);
  await press(page, "Connect");
}

/** Chooses a passphrase for a new key, saves its recovery copy, and returns that. */
export async function choosePassphrase(page) {
  await field(page, "Passphrase").fill(PASSPHRASE);
  await field(page, "Once more").fill(PASSPHRASE);
  await press(page, "Create key");
  const keyFile = await download(page, "Save recovery copy");
  await press(page, "Continue");
  return keyFile;
}

/** Goes through the first visit, and returns the recovery copy. */
export async function createKey(page, token) {
  await connect(page, token);
  const keyFile = await choosePassphrase(page);
  await seen(page, "No data sets yet");
  return keyFile;
}

/** A server, a page with a new key, and a command line with the same key. */
export async function signedIn(scope, browserOptions) {
  const server = await startServer(scope);
  const page = await openPage(scope, server.url, browserOptions);
  const home = server.user();
  home.write("key.json", await createKey(page, server.token));
  return { server, page, home };
}
