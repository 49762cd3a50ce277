// The state that the screens share.
import type { Dataset } from "veil-client";
import type { Loaded } from "./ui/hooks";
import type { Vault } from "./vault";
import type { Visit } from "./visit";

/** What every screen of the menu gets. */
export interface Session {
  /** The unlocked key's vault. A trial has none: its key is a throwaway, and its store is only for samples. */
  vault?: Vault;
  setVault: (vault: Vault | undefined) => Promise<void>;
  /** There is one if the page was opened by `veil serve --open`. */
  visit?: Visit;
  /** Resolves once the worker has a key and a server. */
  connected: Promise<unknown>;
  /** Runs `next` under the user's own key. In a trial it first asks for one, and does nothing if they decline. */
  withOwnKey: (next?: () => void) => void;
  datasets: Loaded<Dataset[]>;
  reload: () => void;
  /** The part of the route after the screen's name. */
  argument: string;
}

/** Whether the session's key can open a data set. A trial's store holds nothing but its own samples. */
export const isOwn = ({ vault }: Session, dataset: Dataset): boolean => !vault || dataset.key === vault.fingerprint;

/** Lists the data sets of a kind that the session's key can open. */
export const ownDatasets = (session: Session, kind: Dataset["kind"]): Dataset[] =>
  (session.datasets.value ?? []).filter((dataset) => dataset.kind === kind && isOwn(session, dataset));
