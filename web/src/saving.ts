// Saving a file of any size as it is made, with nothing left in the browser's storage.
//
// The bytes go to the service worker in worker/saver.ts, which answers a hidden frame's request with them. To the
// browser that is an ordinary download, which it writes to disk as it comes.
import { proxy } from "comlink";
import type { Dataset } from "veil-client";
import { engine } from "./engine";
import { namedError } from "./worker/errors";
import type { Piece, Sink, Task } from "./worker/messages";
import type { FromSaver, SaverRequest, ToSaver } from "./worker/saver";
import saverUrl from "./worker/saver.ts?worker&url";

/** If a download has not begun by then, the browser is taken not to allow it. */
const START_MILLISECONDS = 20_000;

/** A browser ends a service worker that gets no message for half a minute, even while it streams. */
const KEEP_ALIVE_MILLISECONDS = 10_000;

/** The page waits this long to hear that the browser has taken the last piece. */
const LAST_PIECE_MILLISECONDS = 2000;

/** A file that cannot be streamed may take this much memory. */
const MAX_GATHERED_BYTES = 500e6;

/** A file that is being saved. */
interface Saving {
  /** Resolves once there is room for more. */
  write(piece: Piece): Promise<void>;
  close(): Promise<void>;
  /** Makes the download fail, so that nobody takes a part of the file for the whole. */
  abort(): void;
}

/** Gives the service worker once it is active. Its scope holds no file, so it sees no request of the page's. */
async function activeSaver(): Promise<{ saver: ServiceWorker; scope: string }> {
  const scope = new URL("saving/", new URL(saverUrl, location.href)).href;
  const registration = await navigator.serviceWorker.register(saverUrl, { scope });
  const saver = registration.installing ?? registration.waiting ?? registration.active;
  while (saver && !["activated", "redundant"].includes(saver.state)) {
    await new Promise((resolve) => saver.addEventListener("statechange", resolve, { once: true }));
  }
  if (saver?.state !== "activated") throw new Error("The service worker did not start.");
  return { saver, scope };
}

/** Begins a streamed download. It fails where there are no service workers, as on a page that came by plain HTTP. */
async function streamed(fileName: string): Promise<Saving> {
  const { saver, scope } = await activeSaver();
  const url = scope + crypto.randomUUID();
  const { port1: port, port2 } = new MessageChannel();
  const messages = new ReadableStream<FromSaver>({
    start: (queue) => void (port.onmessage = ({ data }: MessageEvent<FromSaver>) => queue.enqueue(data)),
  }).getReader();
  const tell = (message: ToSaver): void =>
    port.postMessage(message, message instanceof Uint8Array ? [message.buffer] : []);
  const expect = async (wanted: FromSaver): Promise<void> => {
    if ((await messages.read()).value !== wanted)
      throw namedError("Cancelled", "the download was stopped in the browser");
  };

  const frame = Object.assign(document.createElement("iframe"), { hidden: true, src: url, title: "Download" });
  const keepAlive = setInterval(() => saver.postMessage("stay"), KEEP_ALIVE_MILLISECONDS);
  const end = (how: "close" | "abort"): void => {
    tell(how);
    clearInterval(keepAlive);
    removeEventListener("pagehide", abort);
    // Some browsers drop a download whose frame goes before they have taken it over.
    setTimeout(() => frame.remove(), 60_000);
  };
  const abort = (): void => end("abort");
  addEventListener("pagehide", abort);

  const begin = async (): Promise<void> => {
    saver.postMessage({ url, fileName } satisfies SaverRequest, [port2]);
    await expect("registered");
    document.body.append(frame);
    await expect("begun");
  };
  const late = new Promise((_, reject) => setTimeout(reject, START_MILLISECONDS, new Error("No download began.")));
  try {
    await Promise.race([begin(), late]);
  } catch (error) {
    abort();
    throw error;
  }
  return {
    write: (piece) => expect("more").then(() => tell(piece)),
    async close() {
      // A download that the user has paused asks for nothing, and nothing could cancel a wait for it here.
      await Promise.race([expect("more"), new Promise((resolve) => setTimeout(resolve, LAST_PIECE_MILLISECONDS))]);
      end("close");
    },
    abort,
  };
}

/** Gathers a file in memory, and saves it once it is whole. */
function gathered(fileName: string): Saving {
  const pieces: Piece[] = [];
  let size = 0;
  return {
    write(piece) {
      size += piece.length;
      pieces.push(piece);
      if (size <= MAX_GATHERED_BYTES) return Promise.resolve();
      const message =
        `The file is larger than ${MAX_GATHERED_BYTES / 1e6} MB, and this browser cannot write it as it comes. ` +
        "Open the page over HTTPS and not in a private window, or use the command line.";
      return Promise.reject(namedError("TooLarge", message));
    },
    close() {
      const href = URL.createObjectURL(new Blob(pieces));
      Object.assign(document.createElement("a"), { href, download: fileName }).click();
      setTimeout(() => URL.revokeObjectURL(href), 60_000);
      return Promise.resolve();
    },
    abort: () => void pieces.splice(0),
  };
}

/** Saves what `make` writes. The download begins with the first piece, so an early refusal leaves no empty file. */
async function saveAs(fileName: string, make: (sink: Sink) => Promise<unknown>): Promise<string> {
  let saving: Promise<Saving> | undefined;
  const begun = (): Promise<Saving> => (saving ??= streamed(fileName).catch(() => gathered(fileName)));
  try {
    await make(proxy(async (piece: Piece) => (await begun()).write(piece)));
    await (await begun()).close();
  } catch (error) {
    void saving?.then((file) => file.abort());
    throw error;
  }
  return fileName;
}

const EXTENSIONS: Record<Dataset["kind"], string> = {
  genotypes: "zip",
  matrix: "mtx",
  table: "csv",
  collection: "csv",
};

/** Decrypts a data set into a file, whose name it gives. A study's files come in one zip archive. */
export const downloadDataset = (dataset: Dataset, task: Task): Promise<string> =>
  saveAs(`${dataset.name}.${EXTENSIONS[dataset.kind]}`, (sink) => engine().download(dataset, sink, task));

/** Saves these data sets, or all if none is named, still encrypted. Gives the file's name. */
export const saveBackup = (names: string[], task: Task): Promise<string> =>
  saveAs(`veil-${new Date().toISOString().slice(0, 10)}.veil`, (sink) => engine().backup(names, sink, task));
