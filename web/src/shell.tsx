import type { FunctionComponent, VNode } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { engine } from "./engine";
import { link, useRoute } from "./route";
import { Brand } from "./screens/access/gate";
import { KeyScreen } from "./screens/access/key";
import { Datasets } from "./screens/datasets";
import { Gwas } from "./screens/genotypes/gwas";
import { Spmv } from "./screens/matrix/spmv";
import { Release } from "./screens/release/release";
import { Sql } from "./screens/tables/sql";
import { Upload } from "./screens/upload";
import type { Session } from "./session";
import { useLoaded } from "./ui/hooks";

const SCREENS: Record<string, [title: string, view: FunctionComponent<Session>]> = {
  data: ["Data sets", Datasets],
  upload: ["Upload", Upload],
  gwas: ["GWAS", Gwas],
  release: ["Publish", Release],
  spmv: ["SpMV", Spmv],
  sql: ["SQL", Sql],
  key: ["Key and server", KeyScreen],
};

export function Shell(props: Pick<Session, "vault" | "setVault"> & { onLock: () => void }): VNode {
  const [asked, argument] = useRoute();
  const current = Object.hasOwn(SCREENS, asked) ? asked : "data";
  const [reloads, setReloads] = useState(0);
  const datasets = useLoaded(() => engine().datasets(), [reloads, current, props.vault]);
  const session = { ...props, datasets, reload: () => setReloads((count) => count + 1) };

  // A screen stays mounted once visited, so that its work and results outlive a look at another.
  const visited = useRef(new Map<string, string>()).current;
  visited.set(current, argument || (visited.get(current) ?? ""));
  useLayoutEffect(() => {
    document.title = `${SCREENS[current]?.[0]} · Veil`;
    document.getElementById(`title-${current}`)?.focus();
  }, [current]);

  return (
    <div class="shell">
      <header>
        <Brand />
        <nav aria-label="Main">
          {Object.entries(SCREENS).map(([name, [title]]) => (
            <a key={name} href={link(name)} aria-current={name === current ? "page" : undefined}>
              {title}
            </a>
          ))}
        </nav>
        <button type="button" onClick={props.onLock}>
          Lock
        </button>
      </header>
      <main>
        {Object.entries(SCREENS)
          .filter(([name]) => visited.has(name))
          .map(([name, [title, View]]) => (
            <div key={name} class="screen" hidden={name !== current}>
              <h1 id={`title-${name}`} tabindex={-1}>
                {title}
              </h1>
              <View {...session} argument={visited.get(name) ?? ""} />
            </div>
          ))}
      </main>
    </div>
  );
}
