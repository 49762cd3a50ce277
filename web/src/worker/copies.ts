// The worker's calls that download, back up, restore and verify. None of them holds a whole file.
import { makeZip } from "client-zip";
import { transfer } from "comlink";
import type { Dataset, Restored, Verification, Watch, WritePiece } from "veil-client";
import { cancelled } from "./errors";
import { requireDownloadFits } from "./memory";
import type { Piece, Sink, Task } from "./messages";
import { requireLastingKey, unlocked, watched } from "./state";

/** The files of a study that can be large. It has one of them. */
const GENOTYPE_EXTENSIONS = ["bed", "vcf"];

/** Takes the pieces of a flow's files. */
interface Output {
  write: WritePiece;
  close(): Promise<void>;
}

/** One file, whose pieces go to the page in order. */
function singleFile(file: WritableStream<Piece>): Output {
  const writer = file.getWriter();
  return { write: (piece) => writer.write(piece), close: () => writer.close() };
}

/**
 * A study's files as one zip archive, since browsers balk at several downloads at once. An archive holds its files one
 * after another, so the genotypes stream through first, and the lists of variants and people wait in memory.
 */
function archive(study: string, file: WritableStream<Piece>): Output {
  const genotypes = new TransformStream<Piece, Piece>();
  const writer = genotypes.writable.getWriter();
  const lists = new Map<string, Piece[]>();
  function* entries(extension: string): Generator<{ name: string; input: ReadableStream<Piece> }> {
    yield { name: `${study}.${extension}`, input: genotypes.readable };
    for (const [extension, pieces] of lists) {
      const input = new ReadableStream<Piece>({
        start(stream) {
          for (const piece of pieces) stream.enqueue(piece);
          stream.close();
        },
      });
      yield { name: `${study}.${extension}`, input };
    }
  }

  let archiving: Promise<void> | undefined;
  return {
    write(piece, extension) {
      if (!GENOTYPE_EXTENSIONS.includes(extension))
        return lists.set(extension, [...(lists.get(extension) ?? []), piece]);
      archiving ??= (makeZip(entries(extension)) as ReadableStream<Piece>).pipeTo(file);
      // Once the archive has failed, nothing takes the genotypes.
      return Promise.race([writer.write(piece), archiving]);
    },
    async close() {
      await Promise.all([writer.close(), archiving]);
    },
  };
}

/** Runs a flow that writes a file to the page. If the page cannot save it, the call fails with the page's own error. */
function saving(
  sink: Sink,
  task: Task,
  arrange: (file: WritableStream<Piece>) => Output,
  flow: (write: WritePiece, watch: Watch) => Promise<unknown>,
): Promise<void> {
  return watched(task, async (watch) => {
    let failure: Error | undefined;
    let interrupt: (error: Error) => void = () => undefined;
    // A download that the user has paused in the browser takes nothing, and must not hold a cancellation up.
    watch.signal.addEventListener("abort", () => {
      failure = cancelled();
      interrupt(failure);
    });
    const file = new WritableStream<Piece>({
      write: (piece) =>
        new Promise<void>((resolve, reject) => {
          if (failure) throw failure;
          interrupt = reject;
          // The zip writer still reads some of the pieces that it has given, so a copy is sent.
          const copy = piece.slice();
          sink(transfer(copy, [copy.buffer])).then(resolve, (error: Error) => reject((failure ??= error)));
        }),
    });
    const output = arrange(file);
    try {
      await flow(output.write, watch);
      await output.close();
    } catch (error) {
      throw failure ?? error;
    }
  });
}

/** Decrypts a data set into one file, which for a study is a zip archive. */
export function download(dataset: Dataset, sink: Sink, task: Task): Promise<void> {
  const { key, client } = unlocked();
  requireDownloadFits(dataset);
  const arrange =
    dataset.kind === "genotypes" ? (file: WritableStream<Piece>) => archive(dataset.name, file) : singleFile;
  return saving(sink, task, arrange, (write, watch) => client.download(key, dataset.name, write, watch));
}

/** Writes these data sets, or all if none is named, still encrypted. */
export function backup(names: string[], sink: Sink, task: Task): Promise<void> {
  const { client } = unlocked();
  return saving(sink, task, singleFile, (write, watch) => client.backup(names, write, watch));
}

export function restore(file: File, task: Task): Promise<Restored> {
  requireLastingKey();
  const { client } = unlocked();
  return watched(task, (watch) => {
    // A backup does not say how long it is, but its file does.
    const onProgress: Watch["onProgress"] = (progress) => watch.onProgress?.({ ...progress, total: file.size });
    return client.restore(file, { ...watch, onProgress });
  });
}

export function verify(task: Task): Promise<Verification> {
  const { client } = unlocked();
  return watched(task, (watch) => client.verify(watch));
}
