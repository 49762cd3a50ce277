// Each person's missing calls, heterozygosity and sex check.
import type { VNode } from "preact";
import { useEffect, useMemo, useState } from "preact/hooks";
import type { PersonQuality } from "veil-client";
import { engine } from "../../engine";
import { count, counted, figure } from "../../format";
import { ActionStatus, Facts, Notices } from "../../ui/feedback";
import { save } from "../../ui/files";
import { Form, Submit } from "../../ui/forms";
import { useAction } from "../../ui/hooks";
import type { CheckedPeople } from "../../worker/people";
import type { Task } from "../../worker/state";
import { type FilterFields, parseFilters, Removals } from "../genotypes/filters";
import { PersonPlot, type Placed } from "./person-plot";
import { type PersonColumn, PersonTable } from "./person-table";

const SEX_CHECKS = ["OK", "Problem", "Not checked"];

/** A person's place in `SEX_CHECKS`. */
function sexCheck({ passes_sex_check }: PersonQuality): number {
  if (passes_sex_check === null) return 2;
  return passes_sex_check ? 0 : 1;
}

const failsSexCheck = (person: PersonQuality): boolean => person.passes_sex_check === false;
const missingShare = ({ missing, variants }: PersonQuality): number => (variants ? missing / variants : 0);
const heterozygosity = ({ autosomes }: PersonQuality): number | null =>
  autosomes && 1 - autosomes.homozygous / autosomes.calls;

const worstFirst = (one: PersonQuality, other: PersonQuality): number =>
  Number(failsSexCheck(other)) - Number(failsSexCheck(one)) || missingShare(other) - missingShare(one);

/** A person's point in the plot, if they have a heterozygosity. */
function place(person: PersonQuality): Placed[] {
  const y = heterozygosity(person);
  return y === null ? [] : [{ person, x: missingShare(person), y, group: sexCheck(person) }];
}

const COLUMNS: PersonColumn<PersonQuality>[] = [
  { title: "Missing calls", numeric: true, cell: ({ missing }) => count(missing) },
  { title: "Share missing", numeric: true, cell: (person) => figure(missingShare(person)) },
  { title: "Heterozygosity", numeric: true, cell: (person) => figure(heterozygosity(person)) },
  { title: "F", numeric: true, cell: ({ autosomes }) => figure(autosomes?.inbreeding) },
  { title: "Recorded sex", cell: ({ recorded_sex }) => recorded_sex },
  { title: "Sex by X", cell: ({ apparent_sex }) => apparent_sex },
  { title: "Sex check", cell: (person) => SEX_CHECKS[sexCheck(person)] ?? "" },
];

interface Props {
  name: string;
  filters: FilterFields;
}

function Results({ name, filters, results, tsv }: Props & CheckedPeople): VNode {
  const people = useMemo(() => [...results.people].sort(worstFirst), [results]);
  const placed = useMemo(() => people.flatMap(place), [people]);
  const isSexChecked = people.some((person) => person.passes_sex_check !== null);
  return (
    <div class="screen">
      <div class="row spread">
        <h2>Quality of {counted(people.length, "person", "people")}</h2>
        <button type="button" onClick={() => save(`${name}-people-not-for-publication.tsv`, tsv)}>
          Download the figures
        </button>
      </div>
      <Notices kind="warning" notices={results.warnings} />
      <Facts
        facts={[
          ["With missing calls", count(people.filter(({ missing }) => missing > 0).length)],
          ["Fail the sex check", isSexChecked ? count(people.filter(failsSexCheck).length) : "No figures on X"],
        ]}
      />
      <Removals label="Removed before checking" removals={results.filtered} fields={filters} />
      {placed.length > 0 && (
        <PersonPlot
          placed={placed}
          titles={{ x: "Share missing", y: "Heterozygosity" }}
          groupedBy="Sex check"
          groups={SEX_CHECKS}
        />
      )}
      <PersonTable label="People, the most doubtful first" people={people} columns={COLUMNS} />
    </div>
  );
}

export function PeopleQuality({ name, filters }: Props): VNode {
  const [last, setLast] = useState<CheckedPeople & { filters: FilterFields }>();
  const action = useAction();
  useEffect(() => action.cancel, []);

  const run = async (task: Task): Promise<void> => {
    setLast(undefined);
    setLast({ ...(await engine().peopleQuality(name, parseFilters(filters), task)), filters });
  };
  return (
    <details class="card folded">
      <summary>Quality of each person</summary>
      <p>
        Finds poor or swapped samples by their missing calls, their heterozygosity and a sex check. This decrypts a few
        numbers for each person, which a plain GWAS does not. The host sees none of them. They are not for publication.
      </p>
      <Form busy={action.running} onSubmit={() => action.start(run)}>
        <Submit busy={action.running}>Check each person</Submit>
        <ActionStatus action={action} />
      </Form>
      {last && <Results name={name} {...last} />}
    </details>
  );
}
