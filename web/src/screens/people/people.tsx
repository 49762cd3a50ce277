// The screen of the analyses that give figures for each person.
import type { VNode } from "preact";
import type { Dataset } from "veil-client";
import { engine } from "../../engine";
import type { Session } from "../../session";
import { Problem, Waiting } from "../../ui/feedback";
import { useLoaded } from "../../ui/hooks";
import { WithDataset } from "../chooser";
import type { FilterFields } from "../genotypes/filters";
import { WithFilters } from "../genotypes/study-filters";
import { PrincipalComponents } from "./components";
import { PeopleQuality } from "./quality";
import { PolygenicScores } from "./scores";

interface Props {
  study: Dataset;
  filters: FilterFields;
  onStored: () => void;
}

/** Decrypts the description of a study, and then offers its analyses. */
function Opened({ study: { name, batches }, filters, onStored }: Props): VNode {
  const { value, error } = useLoaded(() => engine().storedCohort(name), [name, batches.at(-1)?.id]);
  if (!value) return error ? <Problem error={error} /> : <Waiting>Decrypting its description</Waiting>;
  return (
    <>
      <PeopleQuality name={name} filters={filters} />
      <PrincipalComponents name={name} columns={value.columns} filters={filters} onStored={onStored} />
      <PolygenicScores name={name} filters={filters} />
    </>
  );
}

export function People(session: Session): VNode {
  return (
    <WithDataset session={session} kind="genotypes" keepsOthers>
      {(study) => (
        <WithFilters name={study.name}>
          {(filters) => <Opened study={study} filters={filters} onStored={session.reload} />}
        </WithFilters>
      )}
    </WithDataset>
  );
}
