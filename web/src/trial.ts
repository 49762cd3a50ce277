// A trial runs samples under a throwaway key, in a scratch store. This file starts one, and leaves it for a real key.
import { engine } from "./engine";
import type { Vault } from "./vault";
import { createToken, ownServer, type Scratch, type Visit } from "./visit";

/** Gives the worker a throwaway key. It connects first, so that such a key never meets the real store. */
export async function startTrial(sample: Scratch): Promise<void> {
  const leftOver = await engine().connect(ownServer() + sample.path, sample.token);
  await engine().useThrowawayKey();
  // The key of any sample from before a reload is gone.
  for (const { name } of leftOver) await engine().deleteDataset(name);
}

/** Connects the key that the worker holds to the real store, with a token that outlasts the visit. */
export async function lastingVault(visit: Visit, keyFile: string): Promise<Vault> {
  const token = await createToken(visit, "owner", "page");
  await engine().connect(ownServer(), token);
  return engine().makeVault(ownServer(), token, keyFile);
}

/** Gives a vault that has just been unlocked a new token, if the visited server does not know its own. */
export async function renewedVault(vault: Vault, visit: Visit | undefined): Promise<Vault> {
  if (!visit || vault.server !== ownServer()) return vault;
  const refusal = await engine()
    .datasets()
    .catch((error: Error) => error);
  return refusal instanceof Error && refusal.name === "Unauthorized" ? lastingVault(visit, vault.keyFile) : vault;
}
