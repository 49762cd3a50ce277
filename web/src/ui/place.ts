// Screens stay mounted out of sight, so a component may need to know where it is, and whether it can be seen.
import { createContext } from "preact";

export interface Place {
  /** The first word of its route. It is empty before the key is unlocked. */
  screen: string;
  isShown: boolean;
}

export const PlaceContext = createContext<Place>({ screen: "", isShown: true });
