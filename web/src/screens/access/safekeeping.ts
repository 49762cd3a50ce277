// What keeps a key safe: a good passphrase, and a recovery copy.
import { save } from "../../ui/files";
import type { Vault } from "../../vault";

export function saveRecoveryCopy(vault: Vault): void {
  save(`veil-key-${vault.fingerprint.slice(0, 8)}.json`, new Blob([vault.keyFile], { type: "application/json" }));
}

const SHORTEST_PASSPHRASE = 12;

/** Throws if a new passphrase is too short, or was typed differently the second time. */
export function checkPassphrase(passphrase: string, again: string): void {
  if ([...passphrase].length < SHORTEST_PASSPHRASE) throw new Error(`Use at least ${SHORTEST_PASSPHRASE} characters.`);
  if (passphrase !== again) throw new Error("The two passphrases differ.");
}
