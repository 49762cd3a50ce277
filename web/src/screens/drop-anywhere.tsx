// Taking files that are dropped anywhere on the page, and going to the screen that is for them.
import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import type { Dataset } from "veil-client";
import { engine } from "../engine";
import { sentence } from "../format";
import { link } from "../route";
import { activity } from "../ui/activity";
import { type Delivery, type FileKind, leaveFor, offer } from "../ui/dropped";
import { asError } from "../ui/hooks";
import { Store, useStore } from "../ui/store";

/** A dropped folder may hold this many files, which is several for each chromosome of any format. */
const MOST_FILES = 1000;

/** What is being done with the last files, or why nothing was. */
const sorting = new Store<{ isReading?: boolean; error?: Error }>({});

/** The kinds of data set that the user has. Some files are of use only beside one. */
export const storedKinds = new Set<Dataset["kind"]>();

interface Destination {
  screen: string;
  argument?: string;
}

const TABLE: Destination = { screen: "upload", argument: "table" };
const GENOTYPES: Destination = { screen: "upload", argument: "genotypes" };

function destinationOf(kind: FileKind): Destination | undefined {
  const beside = (needed: Dataset["kind"], screen: string): Destination =>
    storedKinds.has(needed) ? { screen } : TABLE;
  switch (kind) {
    case "genotypes":
      return GENOTYPES;
    case "phenotypes":
      return storedKinds.has("genotypes") ? { screen: "traits" } : GENOTYPES;
    case "matrix":
      return { screen: "upload", argument: "matrix" };
    case "table":
      return TABLE;
    case "vectors":
      return beside("matrix", "spmv");
    case "weights":
      return beside("genotypes", "people");
    case "collection":
      return { screen: "collections" };
    case "backup":
      return { screen: "backups" };
    case "invitation":
      return { screen: "contribute" };
    case "key":
      return { screen: "key" };
    default:
      return undefined;
  }
}

/** Goes to a screen, which then takes the files. */
function sendTo({ screen, argument }: Destination, delivery: Delivery): void {
  leaveFor(screen, delivery);
  location.assign(link(screen, argument));
}

async function sort(files: File[]): Promise<void> {
  const delivery = { files, identities: await engine().identifyFiles(files) };
  if (offer(delivery)) return;
  const kinds = delivery.identities.map(({ kind }) => kind);
  // The other files that come with genotypes are their traits, their indexes and their logs.
  const telling = kinds.includes("genotypes") ? "genotypes" : kinds.find((kind) => kind !== "unknown");
  const destination = telling && destinationOf(telling);
  if (!destination) {
    throw new Error(
      `Veil cannot tell what ${files[0]?.name ?? "that"} is. It reads genotypes (PLINK, BGEN, VCF, BCF), tables (CSV, ` +
        ".xlsx), Matrix Market files, and its own backups and invitations.",
    );
  }
  if (activity.value.some(({ screen, state }) => screen === destination.screen && state === "running")) {
    throw new Error("The screen for these files is still at work. Drop them again once it has finished.");
  }
  sendTo(destination, delivery);
}

/** Works out what files are, and hands them to the screen that is for them. */
export function takeFiles(files: File[] | Promise<File[]>): void {
  sorting.set({ isReading: true });
  Promise.resolve(files)
    .then((all) => (all.length > 0 ? sort(all) : undefined))
    .then(
      () => sorting.set({}),
      (thrown) => sorting.set({ error: asError(thrown) }),
    );
}

/** A button that overrules what a sheet was taken for, and reads it as a table. */
export function AsTable({ file, onSent }: { file: File; onSent: () => void }): VNode {
  const send = (): void => {
    sendTo(TABLE, { files: [file], identities: [] });
    onSent();
  };
  return (
    <button type="button" onClick={send}>
      Use it as a table for SQL instead
    </button>
  );
}

/** Lists the files that lie directly in a folder. */
async function filesIn(folder: FileSystemDirectoryEntry): Promise<File[]> {
  const reader = folder.createReader();
  const files: File[] = [];
  for (;;) {
    const entries = await new Promise<FileSystemEntry[]>((resolve, reject) => reader.readEntries(resolve, reject));
    if (entries.length === 0) return files;
    for (const entry of entries.filter(({ isFile, name }) => isFile && !name.startsWith("."))) {
      files.push(await new Promise((resolve, reject) => (entry as FileSystemFileEntry).file(resolve, reject)));
    }
    if (files.length > MOST_FILES) throw new Error(`The folder ${folder.name} has more than ${MOST_FILES} files.`);
  }
}

async function droppedFiles({ items }: DataTransfer): Promise<File[]> {
  const lists = [...items].map(async (item) => {
    const entry = item.webkitGetAsEntry();
    if (entry?.isDirectory) return filesIn(entry as FileSystemDirectoryEntry);
    return item.getAsFile() ?? [];
  });
  return (await Promise.all(lists)).flat();
}

/** Gives one file to the field that it was dropped on, if any: the user has then said what it is. */
function fillField(target: EventTarget | null, files: FileList): boolean {
  const field = target instanceof Element ? target.closest(".field") : null;
  const input = field?.querySelector<HTMLInputElement>("input[type=file]");
  if (!input || files.length !== 1) return false;
  input.files = files;
  return input.dispatchEvent(new Event("change"));
}

/** Listens for files over the whole window, and says what becomes of them. */
export function DropAnywhere(): VNode {
  const [isOver, setOver] = useState(false);
  const { isReading, error } = useStore(sorting);
  useEffect(() => {
    const follow = (event: DragEvent): void => {
      if (!event.dataTransfer?.types.includes("Files")) return;
      // Otherwise the browser would leave the page to show the file.
      event.preventDefault();
      // Leaving one element for another is not leaving the window.
      setOver(event.type === "dragover" || (event.type === "dragleave" && event.relatedTarget !== null));
      if (event.type !== "drop") return;
      event.stopPropagation();
      if (!fillField(event.target, event.dataTransfer.files)) takeFiles(droppedFiles(event.dataTransfer));
    };
    const listening = new AbortController();
    for (const type of ["dragover", "dragleave", "drop"] as const) {
      addEventListener(type, follow, { capture: true, signal: listening.signal });
    }
    return () => {
      listening.abort();
      sorting.set({});
    };
  }, []);
  return (
    <aside aria-label="Dropped files" hidden={!isOver && !isReading && !error}>
      <div class="drop-overlay" hidden={!isOver}>
        <strong>Drop the files anywhere</strong>
        Veil works out what they are. Nothing is sent yet.
      </div>
      <div class="announcements">
        {isReading && (
          <p class="notice waiting" role="status">
            Looking at the files
          </p>
        )}
        {error && (
          <div class="notice error" role="alert">
            <p>{sentence(error.message)}</p>
            <button type="button" onClick={() => sorting.set({})}>
              Close
            </button>
          </div>
        )}
      </div>
    </aside>
  );
}
