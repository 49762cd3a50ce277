// How fast the page encrypts and uploads, how much wasm memory it takes, and whether it freezes. Its upload is compared
// with that of the first release's page, whose binary VEIL_RELEASED_BINARY names.
import os from "node:os";
import { simulate } from "./cohort.js";
import { show } from "./figures.js";
import { download, drop, follow, press, seen, signedIn, workersNamed } from "./harness.js";

/** The two pages take turns this often, and their medians are compared. */
const ROUNDS = 3;

/** Runs `work` with a scope of its own, in which `binary` is the server and the command line. */
async function inScope(binary, work) {
  const cleanUps = [];
  try {
    return await work({ binary, after: (cleanUp) => cleanUps.push(cleanUp) });
  } finally {
    for (const cleanUp of cleanUps) await cleanUp();
  }
}

/** Runs `work`. Gives its seconds, and the longest wait between two frames in milliseconds. */
async function timed(page, work) {
  await page.evaluate(() => {
    const record = { last: performance.now(), longest: 0 };
    window.frames_ = record;
    const frame = () => {
      record.longest = Math.max(record.longest, performance.now() - record.last);
      record.last = performance.now();
      if (window.frames_ === record) requestAnimationFrame(frame);
    };
    frame();
  });
  const started = performance.now();
  await work();
  const seconds = (performance.now() - started) / 1000;
  return { seconds, longestFrame: await page.evaluate(() => window.frames_.longest) };
}

/** Hovers, zooms, sorts and searches in the results of a GWAS. */
async function explore(page) {
  const plot = page.locator(".u-over").first();
  for (let x = 10; x < 500; x += 25) await plot.hover({ position: { x, y: 200 } });
  await plot.dragTo(plot, { sourcePosition: { x: 1, y: 50 }, targetPosition: { x: 150, y: 50 }, steps: 4 });
  await press(page, "Show the whole genome");
  await press(page, "Beta");
  await page.getByLabel("Search").pressSequentially("marker9999");
  await seen(page, /1 to (1|11) of/);
}

/** Drops a cohort's files on the Upload screen, and waits until it is stored. */
async function store(page, cohort) {
  await drop(page, cohort.files);
  await press(page, "Encrypt and upload");
  // A locator looks only twice a second, which is too coarse here.
  await page.waitForFunction(() => document.body.textContent.includes("Stored study"), null, { polling: 50 });
}

async function compareWithRelease(releasedBinary) {
  console.log(`\n== page beside the release's, 1000 x 28501, on ${os.availableParallelism()} cores`);
  const pages = [
    { name: "the release's page", binary: releasedBinary, times: [] },
    { name: "this page", binary: undefined, times: [] },
  ];
  for (let round = 1; round <= ROUNDS; round++) {
    for (const { name, binary, times } of pages) {
      const seconds = await inScope(binary, async (scope) => {
        const { page, home } = await signedIn(scope);
        const cohort = simulate(home, 1000, 28_501);
        await follow(page, "Upload");
        // Frames are not watched here, since drawing them would take from the two cores.
        const started = performance.now();
        await store(page, cohort);
        return (performance.now() - started) / 1000;
      });
      show(`round ${round}, ${name}`, seconds, "s");
      times.push(seconds);
    }
  }
  const [released, present] = pages.map(({ times }) => times.toSorted((a, b) => a - b)[Math.floor(ROUNDS / 2)]);
  show("read, encrypt and upload, the release's page", released, "s");
  show("read, encrypt and upload, this page", present, "s");
  show("times as fast as the release's", released / present, "", { least: 1.4 });
}

async function measure(scope, { people, variants, target }) {
  console.log(`\n== page, ${people} x ${variants}`);
  const { page, home } = await signedIn(scope);
  const cohort = simulate(home, people, variants);
  await follow(page, "Upload");
  const upload = await timed(page, () => store(page, cohort));
  show("read, encrypt and upload", upload.seconds, "s", { most: target });
  show("longest frame meanwhile", upload.longestFrame, "ms");
  await follow(page, "Run GWAS");
  const analysis = await timed(page, () => press(page, "Run analysis").then(() => seen(page, "1 to 20 of")));
  show("gwas, making its keys", analysis.seconds, "s");
  const exploring = await timed(page, () => explore(page));
  show("longest frame while hovering, zooming, sorting, searching", exploring.longestFrame, "ms");
  cohort.expect(await download(page, "Download TSV"));
  const [worker] = workersNamed(page, "main");
  show("wasm memory of the main worker", (await worker.evaluate(() => self.memoryBytes())) / 1e6, "MB", { most: 512 });
}

if (!process.env.VEIL_RELEASED_BINARY) throw new Error("Set VEIL_RELEASED_BINARY, or run `make bench ONLY=page`.");
await compareWithRelease(process.env.VEIL_RELEASED_BINARY);
for (const size of [
  { people: 245, variants: 10_643, target: 15 },
  { people: 1000, variants: 28_501, target: 90 },
  { people: 60, variants: 500_000 },
]) {
  await inScope(undefined, (scope) => measure(scope, size));
}
