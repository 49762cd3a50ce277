// What crosses between the page and the worker, besides the package's own types.
import type { Progress, Wait } from "veil-client";

/** The page's end of a long call. */
export interface Task {
  id(): string | Promise<string>;
  progress(progress: Progress): unknown;
}

/** The page's end of what the client has to say outside any one screen. */
export interface Listener {
  onWait(wait: Wait): unknown;
  onNotice(notice: string): unknown;
}

export type Piece = Uint8Array<ArrayBuffer>;

/** The page's end of a file that is being saved. It resolves once there is room for more. */
export type Sink = (piece: Piece) => Promise<void>;
