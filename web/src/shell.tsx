// Navigation between the screens of a trial or of an unlocked key.
import type { FunctionComponent, VNode } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { engine } from "./engine";
import { link, useRoute } from "./route";
import { type ScreenName, SCREENS } from "./screen-names";
import { Brand } from "./screens/access/gate";
import { KeyScreen } from "./screens/access/key";
import { KeyDialog, TrialBanner } from "./screens/access/own-key";
import { Tokens } from "./screens/access/tokens";
import { Backups } from "./screens/backups";
import { Collections } from "./screens/collections/collections";
import { Datasets } from "./screens/datasets";
import { storedKinds } from "./screens/drop-anywhere";
import { Gwas } from "./screens/genotypes/gwas";
import { StudyFilters } from "./screens/genotypes/study-filters";
import { Traits } from "./screens/genotypes/traits";
import { Spmv } from "./screens/matrix/spmv";
import { People } from "./screens/people/people";
import { Release } from "./screens/release/release";
import { Sql } from "./screens/tables/sql";
import { Upload } from "./screens/upload";
import type { Session } from "./session";
import { WorkElsewhere } from "./ui/elsewhere";
import { useLoaded } from "./ui/hooks";
import { PlaceContext } from "./ui/place";
import type { Vault } from "./vault";

interface Screen {
  title: string;
  /** The heading under which the menu lists it. */
  group: "Data" | "Genetics" | "Other data" | "Manage";
  /** One sentence under its title. */
  purpose?: string;
  View: FunctionComponent<Session>;
}

const VIEWS: Record<ScreenName, Screen> = {
  data: { title: "Data sets", group: "Data", View: Datasets },
  upload: {
    title: "Upload",
    group: "Data",
    purpose: "Files are read and encrypted in this browser, before anything is sent.",
    View: Upload,
  },
  traits: { title: "Traits", group: "Genetics", purpose: "Add traits and covariates to a study.", View: Traits },
  people: {
    title: "People",
    group: "Genetics",
    purpose: "Check each person's sample, find principal components, and compute polygenic scores.",
    View: People,
  },
  gwas: { title: "GWAS", group: "Genetics", purpose: "Test every variant for association with a trait.", View: Gwas },
  release: {
    title: "Publish",
    group: "Genetics",
    purpose: "Get findings that are safe to publish, with noise that hides any one participant.",
    View: Release,
  },
  sql: { title: "SQL", group: "Other data", purpose: "Query and change your tables.", View: Sql },
  spmv: {
    title: "Matrices",
    group: "Other data",
    purpose: "Multiply a sparse matrix by vectors.",
    View: Spmv,
  },
  collections: {
    title: "Collections",
    group: "Other data",
    purpose: "Keep values under keys, and look them up privately.",
    View: Collections,
  },
  backups: { title: "Backups", group: "Manage", View: Backups },
  tokens: {
    title: "Access tokens",
    group: "Manage",
    purpose: "A token lets a browser or a program reach your data on the server. It decrypts nothing.",
    View: Tokens,
  },
  key: { title: "Key and server", group: "Manage", View: KeyScreen },
};

const screenNamed = (name: string): ScreenName => SCREENS.find((screen) => screen === name) ?? "data";

/** The links to all screens. On a narrow screen they are folded behind a button. */
function Menu({ current, onLock }: { current: ScreenName; onLock?: () => void }): VNode {
  const [isOpen, setOpen] = useState(false);
  const groups = Map.groupBy(SCREENS, (name) => VIEWS[name].group);
  return (
    <header class={isOpen ? "open" : undefined}>
      <Brand />
      <button type="button" class="menu" aria-expanded={isOpen} onClick={() => setOpen(!isOpen)}>
        Menu
      </button>
      <nav aria-label="Main">
        {[...groups].map(([group, names]) => (
          <div key={group} role="group" aria-label={`${group} screens`}>
            <small aria-hidden="true">{group}</small>
            {names.map((name) => (
              <a
                key={name}
                href={link(name)}
                aria-current={name === current ? "page" : undefined}
                onClick={() => setOpen(false)}
              >
                {VIEWS[name].title}
              </a>
            ))}
          </div>
        ))}
      </nav>
      {onLock && (
        <button type="button" class="lock" onClick={onLock}>
          Lock
        </button>
      )}
    </header>
  );
}

interface Props extends Pick<Session, "vault" | "setVault" | "visit" | "connected"> {
  /** Whether another screen covers it. Its work and its results stay. */
  isHidden: boolean;
  onLock: () => void;
  /** Is called when the throwaway key has been replaced by one that the user then gave up. */
  onRestartTrial: () => void;
}

/** The menu and its screens. */
export function Shell({ isHidden, onLock, onRestartTrial, ...access }: Props): VNode {
  const { vault, visit, connected } = access;
  const route = useRoute();
  const current = screenNamed(route.screen);

  const [reloads, setReloads] = useState(0);
  const listed = useLoaded(async () => {
    await connected;
    return { connected, datasets: await engine().datasets() };
  }, [reloads, current, vault, connected]);
  // The samples of a trial that has ended must not show while the real store is asked.
  const datasets = { ...listed, value: listed.value?.connected === connected ? listed.value.datasets : undefined };
  useLayoutEffect(() => {
    storedKinds.clear();
    for (const { kind } of datasets.value ?? []) storedKinds.add(kind);
  }, [datasets.value]);

  const [keyRequest, setKeyRequest] = useState<{ next?: () => void }>();
  const withOwnKey = (next?: () => void): void => (vault ? next?.() : setKeyRequest({ next }));
  const onKeyReady = async (made: Vault): Promise<void> => {
    await access.setVault(made);
    setKeyRequest(undefined);
    keyRequest?.next?.();
  };
  const onKeyDeclined = (isThrowawayGone: boolean): void => {
    setKeyRequest(undefined);
    if (isThrowawayGone) onRestartTrial();
  };
  const session = { ...access, withOwnKey, datasets, reload: () => setReloads((count) => count + 1) };

  // A screen stays mounted once visited, so that its work and results outlive a look at another.
  // This maps each visited screen to its last argument.
  const visited = useRef(new Map<ScreenName, string>()).current;
  visited.set(current, route.argument || (visited.get(current) ?? ""));
  useLayoutEffect(() => {
    if (isHidden) return;
    document.title = `${VIEWS[current].title} · Veil`;
    document.getElementById(`title-${current}`)?.focus({ preventScroll: true });
    scrollTo(0, 0);
  }, [current, isHidden]);

  const screen = (name: ScreenName): VNode => {
    const { title, purpose, View } = VIEWS[name];
    return (
      <div key={name} class="screen" hidden={name !== current}>
        <hgroup>
          <h1 id={`title-${name}`} tabindex={-1}>
            {title}
          </h1>
          {purpose && <p>{purpose}</p>}
        </hgroup>
        <PlaceContext.Provider value={{ screen: name, isShown: name === current && !isHidden }}>
          <View {...session} argument={visited.get(name) ?? ""} />
        </PlaceContext.Provider>
      </div>
    );
  };
  return (
    <div class="shell" hidden={isHidden}>
      <Menu current={current} onLock={vault && onLock} />
      <main>
        {!vault && <TrialBanner onAsk={() => withOwnKey()} />}
        <WorkElsewhere current={current} titleOf={(name) => VIEWS[screenNamed(name)].title} />
        <StudyFilters>{SCREENS.filter((name) => visited.has(name)).map(screen)}</StudyFilters>
        {keyRequest && visit && (
          <KeyDialog visit={visit} connected={connected} onReady={onKeyReady} onDeclined={onKeyDeclined} />
        )}
      </main>
    </div>
  );
}
