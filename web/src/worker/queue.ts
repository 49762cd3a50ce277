// The queue of a shared upload's parts. client/src/team.rs explains the scheme, and defines these messages.

export interface SharedUpload {
  id: string;
  mark: string;
  parts: number[];
  bytes: number;
}

export interface Assignment {
  part?: number;
  stored_by_helpers: number[];
  is_finished: boolean;
}

/** What the wasm finds as the `veilTeam` of a `Watch`. */
export interface Membership {
  /** The upload that a helper is to join. The leader has none. */
  joined?: SharedUpload;
  offer?(upload: SharedUpload): void;
  next(stored: Uint32Array): Promise<Assignment>;
}

/** Hands each part out once, in order, and again only if the helper that had it has left without storing it. */
export class Queue {
  /** The free parts, with the first last. */
  #free: number[];
  #unstored: Set<number>;
  /** The helper that has each part which is neither free, nor stored, nor the leader's. */
  #holders = new Map<number, number>();
  #unreported: number[] = [];

  constructor(parts: number[]) {
    this.#free = parts.toReversed();
    this.#unstored = new Set(parts);
  }

  nextForLeader(stored: number[]): Assignment {
    for (const part of stored) this.#unstored.delete(part);
    return {
      part: this.#free.pop(),
      stored_by_helpers: this.#unreported.splice(0),
      is_finished: this.#unstored.size === 0,
    };
  }

  nextForHelper(helper: number, stored: number[]): Assignment {
    for (const part of stored.filter((one) => this.#holders.get(one) === helper)) {
      this.#holders.delete(part);
      this.#unstored.delete(part);
      this.#unreported.push(part);
    }
    const part = this.#free.pop();
    if (part !== undefined) this.#holders.set(part, helper);
    return { part, stored_by_helpers: [], is_finished: part === undefined };
  }

  /** Frees the parts that a helper still has. */
  leave(helper: number): void {
    for (const [part, holder] of this.#holders) {
      if (holder !== helper) continue;
      this.#holders.delete(part);
      this.#free.push(part);
    }
    this.#free.sort((a, b) => b - a);
  }
}
