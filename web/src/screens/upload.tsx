// Gathers the uploads of all kinds of data on one screen.
import type { FunctionComponent, VNode } from "preact";
import { useContext } from "preact/hooks";
import { link } from "../route";
import type { Session } from "../session";
import { PlaceContext } from "../ui/place";
import { UploadGenotypes } from "./genotypes/upload";
import { KINDS, type UploadedKind } from "./kinds";
import { UploadMatrix } from "./matrix/upload";
import { UploadTable } from "./tables/upload";

const FORMS: Record<UploadedKind, FunctionComponent<Session>> = {
  genotypes: UploadGenotypes,
  table: UploadTable,
  matrix: UploadMatrix,
};

/** The upload screen, with a tab for each kind of data. Hidden tabs stay mounted, so that their uploads go on. */
export function Upload(session: Session): VNode {
  const place = useContext(PlaceContext);
  const kinds = Object.keys(FORMS) as UploadedKind[];
  const current = kinds.find((kind) => kind === session.argument) ?? "genotypes";
  return (
    <>
      <nav class="tabs" aria-label="Kind of data">
        {kinds.map((kind) => (
          <a key={kind} href={link("upload", kind)} aria-current={kind === current ? "page" : undefined}>
            {KINDS[kind].title}
          </a>
        ))}
      </nav>
      {Object.entries(FORMS).map(([kind, View]) => (
        <div key={kind} class="screen" hidden={kind !== current}>
          <PlaceContext.Provider value={{ ...place, isShown: place.isShown && kind === current }}>
            <View {...session} />
          </PlaceContext.Provider>
        </div>
      ))}
    </>
  );
}
