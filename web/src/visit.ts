// The link that `veil serve --open` makes, and what the server gives for it. None of this needs the wasm.
import { Store } from "./ui/store";

export interface Scratch {
  path: string;
  token: string;
}

/** What a link is exchanged for. Its tokens end when the server stops, or after a day. */
export interface Visit {
  /** An owner's token for the data of the server's home. */
  token: string;
  /** The home's key file, still locked, if it has one. */
  key_file: string | null;
  /** A scratch store for sample data, apart from the real one. A server whose disk is full has none. */
  sample: Scratch | null;
}

export interface Arrival {
  visit?: Visit;
  /** Why the link or the visit cannot be used. */
  error?: Error;
  isPending?: boolean;
}

const LINK = /^#connect=(.*)$/;

/** The visit is kept for this tab alone, so that a reload does not need a new link. */
const STORAGE_KEY = "veil-visit";

export const arrival = new Store<Arrival>({});

/** The server that this page comes from, if it comes from one. */
export const ownServer = (): string => new URL(".", location.href).href.replace(/\/$/, "");

/** Calls the page's own server once, and throws a sentence for the user if it refuses. */
async function call<T>(path: string, request: RequestInit): Promise<T> {
  const response = await fetch(ownServer() + path, request).catch(() => {
    throw new Error("The server could not be reached.");
  });
  const body = (await response.json().catch(() => undefined)) as (T & { error?: string }) | undefined;
  if (response.ok && body) return body;
  if (response.status === 401) throw new Error("The link has been used, or its time has run out.");
  throw new Error(body?.error ?? `The server answered with HTTP status ${response.status}.`);
}

const authorised = ({ token }: Visit): HeadersInit => ({ authorization: `Bearer ${token}` });

/** If the address is a link, takes its code out of the address bar and the tab's history, and exchanges it. */
function followLink(): void {
  const code = LINK.exec(location.hash)?.[1];
  if (code === undefined) return;
  history.replaceState(null, "", location.pathname + location.search);
  arrival.set({ visit: arrival.value.visit, isPending: true });
  const request = { method: "POST", headers: { "content-type": "application/json" }, body: JSON.stringify({ code }) };
  call<Visit>("/v1/visits", request).then(
    (visit) => {
      const isReplacing = sessionStorage.getItem(STORAGE_KEY) !== null;
      sessionStorage.setItem(STORAGE_KEY, JSON.stringify(visit));
      // The earlier visit may be halfway through making a key, which a new trial must not meet.
      if (isReplacing) location.reload();
      else arrival.set({ visit });
    },
    (error: Error) => arrival.set({ visit: arrival.value.visit, error }),
  );
}

/** Resumes this tab's visit, and follows the link that the page was opened with, or any that is pasted later. */
export function watchForLinks(): void {
  const kept = sessionStorage.getItem(STORAGE_KEY);
  if (kept) arrival.set({ visit: JSON.parse(kept) as Visit });
  followLink();
  addEventListener("hashchange", followLink);
}

/** Keeps the visit in memory only. Once a key guards the browser, a reload must leave no token open. */
export const unstoreVisit = (): void => sessionStorage.removeItem(STORAGE_KEY);

export function endVisit(error?: Error): void {
  unstoreVisit();
  arrival.set({ error });
}

/** Makes a token that outlasts the server's run. Only a visit may. */
export async function createToken(visit: Visit, role: "owner" | "contributor", label: string): Promise<string> {
  const query = new URLSearchParams(label ? { role, label } : { role });
  return (await call<{ token: string }>(`/v1/tokens?${query}`, { method: "POST", headers: authorised(visit) })).token;
}

/** Counts the data sets that the server's home already has. */
export async function countDatasets(visit: Visit): Promise<number> {
  return (await call<unknown[]>("/v1/datasets?collections=true", { headers: authorised(visit) })).length;
}
