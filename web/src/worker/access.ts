// The worker's calls that make and unlock the key, and connect to the server.
import { type Dataset, Key } from "veil-client";
import type { Vault } from "../vault";
import { heldKey, holdConnection, holdKey, newClient, requireLastingKey, unlocked } from "./state";

/** Checks the token, and connects with it. */
export async function connect(server: string, token: string): Promise<Dataset[]> {
  if (!/^\s*[\w.~+/=-]+\s*$/.test(token)) throw new Error("That is not an access token, which starts with veil_.");
  const found = await newClient(server, token).datasets();
  await holdConnection({ server, token });
  return found;
}

/** Makes a new key and holds it. Returns its key file, locked with the passphrase. */
export async function createKey(passphrase: string): Promise<string> {
  const key = Key.generate();
  const keyFile = key.lock(passphrase);
  await holdKey(key);
  return keyFile;
}

/** Makes and holds a key that is never saved, and so serves only for samples. Returns its fingerprint. */
export async function useThrowawayKey(): Promise<string> {
  const key = Key.generate();
  await holdKey(key, { isThrowaway: true });
  return key.fingerprint;
}

export const importKey = (keyFile: string, passphrase: string): Promise<void> =>
  holdKey(Key.unlock(keyFile, passphrase));

/** Returns the same key's file, locked with the passphrase `next`. */
export function relock(keyFile: string, passphrase: string, next: string): string {
  const key = Key.unlock(keyFile, passphrase);
  const locked = key.lock(next);
  key.free();
  return locked;
}

/** Bundles what the browser stores between visits, with the token encrypted under the unlocked key. */
export function makeVault(server: string, token: string, keyFile: string): Vault {
  requireLastingKey();
  const key = heldKey();
  // A vault whose token is encrypted under another key than its file's could never be unlocked.
  const { fingerprint } = JSON.parse(keyFile.trim()) as { fingerprint?: string };
  if (fingerprint !== key.fingerprint) throw new Error("That key file is not the unlocked key's. Reload the page.");
  return { version: 1, server, keyFile, fingerprint: key.fingerprint, token: key.conceal(token) };
}

/** Opens the vault's key with the passphrase, and holds it with a client for the vault's server. */
export async function unlock(vault: Vault, passphrase: string): Promise<void> {
  const key = Key.unlock(vault.keyFile, passphrase);
  await Promise.all([holdConnection({ server: vault.server, token: key.reveal(vault.token) }), holdKey(key)]);
}

export const datasets = (): Promise<Dataset[]> => unlocked().client.datasets();

export const deleteDataset = (name: string): Promise<void> => unlocked().client.delete(name);
