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

/** An error on its way to the page, where it becomes an `Error` with these properties. */
export interface Failure {
  name: string;
  message: string;
  /** The part of a query's text that is at fault. */
  place?: { start: number; end: number };
}

export type Piece = Uint8Array<ArrayBuffer>;

/** The page's end of a file that is being saved. It resolves once there is room for more. */
export type Sink = (piece: Piece) => Promise<void>;
