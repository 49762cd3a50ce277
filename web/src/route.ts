// Routes live in the URL's fragment, which no server is sent: #/screen/argument.
import { useLayoutEffect, useState } from "preact/hooks";

export const link = (screen: string, argument = ""): string => `#/${screen}/${encodeURIComponent(argument)}`;

function parse(): [screen: string, argument: string] {
  const [, screen = "", argument = ""] = location.hash.split("/");
  return [screen, new URLSearchParams(`a=${argument}`).get("a") ?? ""];
}

export function useRoute(): [screen: string, argument: string] {
  const [route, setRoute] = useState(parse);
  useLayoutEffect(() => {
    const follow = (): void => setRoute(parse());
    addEventListener("hashchange", follow);
    return () => removeEventListener("hashchange", follow);
  }, []);
  return route;
}
