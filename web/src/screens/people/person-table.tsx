// Naming people, and listing them a page at a time.
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { PersonIds } from "veil-client";
import { type Heading, PAGE_ROWS, Pager, Table } from "../../ui/table";

/** PLINK's files give somebody with no family the FID 0, or their own id. */
export const personName = ({ family, id }: PersonIds): string =>
  family && family !== "0" && family !== id ? `${id} of family ${family}` : id;

export interface PersonColumn<Person> extends Heading {
  cell: (person: Person) => string;
}

interface Props<Person> {
  label: string;
  people: Person[];
  /** Those that follow the person's name. */
  columns: PersonColumn<Person>[];
}

export function PersonTable<Person extends PersonIds>({ label, people, columns }: Props<Person>): VNode {
  const [offset, setOffset] = useState(0);
  const row = (person: Person): string[] => [personName(person), ...columns.map(({ cell }) => cell(person))];
  const rows = people.slice(offset, offset + PAGE_ROWS).map(row);
  return (
    <>
      <Table label={label} headings={[{ title: "Person" }, ...columns]} rows={rows} />
      <Pager offset={offset} total={people.length} onMove={setOffset} />
    </>
  );
}
