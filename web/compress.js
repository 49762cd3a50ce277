// Writes NAME.br and NAME.gz beside each file of the built page, for a server to send in its place.
import fs from "node:fs/promises";
import path from "node:path";
import { promisify } from "node:util";
import zlib from "node:zlib";
import zopfli from "@gfx/zopfli";

const FOLDER = path.join(import.meta.dirname, "dist");

/** A file that fits in one packet gains nothing. */
const MIN_BYTES = 1000;

// Brotli's two highest qualities would take ten times as long, on every build.
const BROTLI = { params: { [zlib.constants.BROTLI_PARAM_QUALITY]: 9, [zlib.constants.BROTLI_PARAM_LGWIN]: 24 } };

const COMPRESSORS = {
  br: (bytes) => promisify(zlib.brotliCompress)(bytes, BROTLI),
  // Zopfli's gzip is 5% smaller than zlib's. That is worth its ten seconds only for the wasm.
  gz: (bytes, file) =>
    file.endsWith(".wasm") ? zopfli.gzipAsync(bytes, { numiterations: 1 }) : promisify(zlib.gzip)(bytes, { level: 9 }),
};

async function compress(file) {
  const bytes = await fs.readFile(file);
  if (bytes.length < MIN_BYTES) return;
  for (const [extension, compressor] of Object.entries(COMPRESSORS)) {
    const compressed = await compressor(bytes, file);
    if (compressed.length < bytes.length) await fs.writeFile(`${file}.${extension}`, compressed);
  }
}

const names = await fs.readdir(FOLDER, { recursive: true });
const compressible = names.filter((name) => /\.(wasm|js|css|html|svg|json)$/.test(name));
await Promise.all(compressible.map((name) => compress(path.join(FOLDER, name))));
