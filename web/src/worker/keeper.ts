// The keeper: a worker with no wasm, which therefore neither traps nor is ever busy.
//
// It keeps what a new main worker needs in order to carry on, the unlocked key above all. It also runs the teams that
// share an upload, whose queue must answer while every other worker is encrypting.
import { expose, transfer } from "comlink";
import type { SharedUpload } from "./queue";
import { Team, type TeamWork } from "./team";

export interface Connection {
  server: string;
  token: string;
}

export interface Session {
  /** The key's secret bytes. */
  secret?: Uint8Array<ArrayBuffer>;
  isThrowaway: boolean;
  connection?: Connection;
}

const session: Session = { isThrowaway: false };

/** Files that the user has chosen, and how to read them. None of their contents is here. */
const choices = new Map<string, unknown>();

const teams = new Map<number, Team>();

/** A copy of the session to give away. Its secret is moved, so that no further copy stays here. */
function copyOfSession(): Session {
  const secret = session.secret?.slice();
  return transfer({ ...session, secret }, secret ? [secret.buffer] : []);
}

function disband(id: number): void {
  teams.get(id)?.disband();
  teams.delete(id);
}

const api = {
  session: copyOfSession,
  keepKey(secret: Uint8Array<ArrayBuffer>, isThrowaway: boolean): void {
    session.secret?.fill(0);
    Object.assign(session, { secret, isThrowaway });
  },
  keepConnection(connection: Connection): void {
    session.connection = connection;
  },
  remember(name: string, choice: unknown): void {
    choices.set(name, choice);
  },
  recall: (name: string): unknown => choices.get(name),
  formTeam(id: number, upload: SharedUpload, work: TeamWork): void {
    teams.set(id, new Team(upload, work, copyOfSession));
  },
  nextForLeader(id: number, stored: number[]) {
    const team = teams.get(id);
    if (!team) throw new Error("The upload's team has ended.");
    return team.queue.nextForLeader(stored);
  },
  disband,
};
export type Keeper = typeof api;

// The page sends a port for each main worker that it starts. Any earlier one has ended by then.
addEventListener("message", ({ data: port }: MessageEvent<MessagePort>) => {
  for (const id of teams.keys()) disband(id);
  expose(api, port);
});
