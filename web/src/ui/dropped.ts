// Handing dropped files to the part of the page that can use them.
import { useContext, useEffect, useRef } from "preact/hooks";
import type { Identified } from "veil-client";
import { PlaceContext } from "./place";

export type FileKind = Identified["kind"];

/** Files, each with what its contents show it to be. */
export interface Delivery {
  files: File[];
  identities: Identified[];
}

interface Taker {
  wants: (kinds: FileKind[]) => boolean;
  take: (files: File[], identities: Identified[]) => void;
}

/** The parts that are on the screen. */
const takers = new Set<{ current: Taker }>();

/** Files whose taker is on a screen that is yet to be drawn. */
let waiting: (Delivery & { screen: string }) | undefined;

/** Whether files are rows and columns of text, which only their use can tell apart for certain. */
export const areSheets = (kinds: FileKind[]): boolean =>
  kinds.every((kind) => ["phenotypes", "table", "vectors", "weights", "collection", "unknown"].includes(kind));

function offerTo({ wants, take }: Taker, { files, identities }: Delivery): boolean {
  const isWanted = wants(identities.map(({ kind }) => kind));
  if (isWanted) take(files, identities);
  return isWanted;
}

/** Gives files to the first part on the screen that wants them, and says whether there was one. */
export function offer(delivery: Delivery): boolean {
  waiting = undefined;
  return [...takers].some(({ current }) => offerTo(current, delivery));
}

/** Keeps files until a part of that screen is shown and wants them. */
export function leaveFor(screen: string, delivery: Delivery): void {
  waiting = { ...delivery, screen };
}

/** While the component is shown, it takes the files that it wants, wherever on the page they are dropped. */
export function useDropped(wants: Taker["wants"], take: Taker["take"]): void {
  const { screen, isShown } = useContext(PlaceContext);
  const taker = useRef({ wants, take });
  taker.current = { wants, take };
  useEffect(() => {
    if (!isShown) return;
    takers.add(taker);
    const isForHere = waiting?.screen === screen || screen === "";
    if (waiting && isForHere && offerTo(taker.current, waiting)) waiting = undefined;
    return () => void takers.delete(taker);
  }, [isShown]);
}
