// A helper: a worker that encrypts some parts of one upload, with an instance of the wasm and randomness of its own.
import { expose } from "comlink";
import { Client, Key } from "veil-client";
import { instantiate, wipe } from "./instance";
import type { Session } from "./keeper";
import type { Assignment, Membership, SharedUpload } from "./queue";
import { type Access, follow } from "./recipes";
import type { TeamWork } from "./team";

type Next = (stored: number[]) => Assignment | Promise<Assignment>;

const stopping = new AbortController();

async function encryptShare(upload: SharedUpload, work: TeamWork, session: Session, next: Next): Promise<void> {
  const access: Access = {
    owner() {
      const { secret, connection } = session;
      if (!secret || !connection) throw new Error("The key is locked.");
      owner ??= { key: Key.takeSecret(secret), client: new Client(connection.server, connection.token) };
      return owner;
    },
    connect: (server, token) => new Client(server, token),
  };
  let owner: ReturnType<Access["owner"]> | undefined;

  const read = await follow(work.recipe, access);
  const veilTeam: Membership = { joined: upload, next: async (stored) => next([...stored]) };
  const watch = { signal: stopping.signal, veilTeam };
  await read.upload(work.destination, watch);
}

const api = {
  /** Encrypts and sends the parts that `next` assigns. It settles, in any way, once its secrets are wiped. */
  async help(upload: SharedUpload, work: TeamWork, session: Session, next: Next): Promise<void> {
    try {
      await new Promise((resolve, reject) => {
        stopping.signal.addEventListener("abort", resolve);
        instantiate(work.module, resolve)
          .then(() => encryptShare(upload, work, session, next))
          .then(resolve, reject);
      });
    } finally {
      session.secret?.fill(0);
      wipe();
    }
  },
  stop: (): void => stopping.abort(),
};
export type Helper = typeof api;

expose(api);
