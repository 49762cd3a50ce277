// Navigation between the screens of an unlocked key.
import type { FunctionComponent, VNode } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { engine } from "./engine";
import { link, useRoute } from "./route";
import { Brand } from "./screens/access/gate";
import { KeyScreen } from "./screens/access/key";
import { Collections } from "./screens/collections/collections";
import { Datasets } from "./screens/datasets";
import { Gwas } from "./screens/genotypes/gwas";
import { StudyFilters } from "./screens/genotypes/study-filters";
import { Traits } from "./screens/genotypes/traits";
import { Spmv } from "./screens/matrix/spmv";
import { People } from "./screens/people/people";
import { Release } from "./screens/release/release";
import { Sql } from "./screens/tables/sql";
import { Upload } from "./screens/upload";
import type { Session } from "./session";
import { useLoaded } from "./ui/hooks";

interface Screen {
  title: string;
  View: FunctionComponent<Session>;
}

/** The screens by their names in the route, in the order of the menu. */
const SCREENS: Record<string, Screen> = {
  data: { title: "Data sets", View: Datasets },
  upload: { title: "Upload", View: Upload },
  traits: { title: "Traits", View: Traits },
  people: { title: "People", View: People },
  gwas: { title: "GWAS", View: Gwas },
  release: { title: "Publish", View: Release },
  spmv: { title: "SpMV", View: Spmv },
  sql: { title: "SQL", View: Sql },
  collections: { title: "Collections", View: Collections },
  key: { title: "Key and server", View: KeyScreen },
};

/** The menu and its screens, shown once the key is unlocked. */
export function Shell(props: Pick<Session, "vault" | "setVault"> & { onLock: () => void }): VNode {
  const { screen: asked, argument } = useRoute();
  const current = Object.hasOwn(SCREENS, asked) ? asked : "data";
  const [reloads, setReloads] = useState(0);
  const datasets = useLoaded(() => engine().datasets(), [reloads, current, props.vault]);
  const session = { ...props, datasets, reload: () => setReloads((count) => count + 1) };

  // A screen stays mounted once visited, so that its work and results outlive a look at another.
  // This maps each visited screen to its last argument.
  const visited = useRef(new Map<string, string>()).current;
  visited.set(current, argument || (visited.get(current) ?? ""));
  useLayoutEffect(() => {
    document.title = `${SCREENS[current]?.title} · Veil`;
    document.getElementById(`title-${current}`)?.focus();
  }, [current]);

  return (
    <div class="shell">
      <header>
        <Brand />
        <nav aria-label="Main">
          {Object.entries(SCREENS).map(([name, { title }]) => (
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
        <StudyFilters>
          {Object.entries(SCREENS)
            .filter(([name]) => visited.has(name))
            .map(([name, { title, View }]) => (
              <div key={name} class="screen" hidden={name !== current}>
                <h1 id={`title-${name}`} tabindex={-1}>
                  {title}
                </h1>
                <View {...session} argument={visited.get(name) ?? ""} />
              </div>
            ))}
        </StudyFilters>
      </main>
    </div>
  );
}
