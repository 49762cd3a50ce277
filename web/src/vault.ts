// What rests in IndexedDB. Nothing in it opens without the passphrase.
import { createStore, del, get, update } from "idb-keyval";

/** The locked key, with the server and the token that go with it. */
export interface Vault {
  version: 1;
  server: string;
  keyFile: string;
  fingerprint: string;
  /** Encrypted under the key. */
  token: Uint8Array;
}

const store = createStore("veil", "vault");

export async function loadVault(): Promise<Vault | undefined> {
  const vault = await get<Vault>("own", store);
  if (vault && vault.version !== 1) throw new Error("This browser's key was saved by a newer Veil.");
  return vault;
}

/** Saves a vault, unless another tab has meanwhile saved one with another key, which that would destroy. */
export async function saveVault(vault: Vault): Promise<void> {
  const replace = (earlier: Vault | undefined): Vault => {
    if (!earlier || earlier.fingerprint === vault.fingerprint) return vault;
    throw new Error("Another tab has given this browser a key meanwhile. Reload the page to unlock that one.");
  };
  await update("own", replace, store);
  // Asks the browser not to evict it when the disk is short.
  void navigator.storage?.persist();
}

export const forgetVault = (): Promise<void> => del("own", store);
