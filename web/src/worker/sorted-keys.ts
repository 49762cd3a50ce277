// A collection's keys in order, which can be searched as fast as the user types.

/** Negative, zero or positive as `left` comes before `right`, equals it, or comes after it. */
function compare(left: Uint8Array, right: Uint8Array): number {
  const shared = Math.min(left.length, right.length);
  for (let index = 0; index < shared; index++) {
    const difference = (left[index] ?? 0) - (right[index] ?? 0);
    if (difference !== 0) return difference;
  }
  return left.length - right.length;
}

export class SortedKeys {
  readonly #keys: Uint8Array[];

  /** Takes keys that are in the order of their bytes. */
  constructor(keys: Uint8Array[]) {
    this.#keys = keys;
  }

  /** Counts the leading keys of which `isBefore` holds, by bisection. */
  #count(isBefore: (key: Uint8Array) => boolean): number {
    let low = 0;
    let high = this.#keys.length;
    while (low < high) {
      const middle = Math.floor((low + high) / 2);
      if (isBefore(this.#keys[middle] as Uint8Array)) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  /** Where a key is, or where it would go. */
  #find(wanted: Uint8Array): { index: number; isThere: boolean } {
    const index = this.#count((key) => compare(key, wanted) < 0);
    const found = this.#keys[index];
    return { index, isThere: found !== undefined && compare(found, wanted) === 0 };
  }

  /** The keys that start with `prefix` are those from `start` up to, but without, `end`. */
  withPrefix(prefix: Uint8Array): { start: number; end: number } {
    const end = this.#count((key) => compare(key.subarray(0, prefix.length), prefix) <= 0);
    return { start: this.#find(prefix).index, end };
  }

  slice(start: number, end: number): Uint8Array[] {
    return this.#keys.slice(start, end);
  }

  add(key: Uint8Array): void {
    const { index, isThere } = this.#find(key);
    if (!isThere) this.#keys.splice(index, 0, key);
  }

  delete(key: Uint8Array): void {
    const { index, isThere } = this.#find(key);
    if (isThere) this.#keys.splice(index, 1);
  }
}
