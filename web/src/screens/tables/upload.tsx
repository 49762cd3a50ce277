// Uploading a table, or more rows for a stored one.
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { ColumnType, TableOptions, TableOverview } from "veil-client";
import { engine } from "../../engine";
import { bytes, count, nameFrom } from "../../format";
import type { Session } from "../../session";
import { areSheets, useDropped } from "../../ui/dropped";
import { Facts, Problem, Waiting } from "../../ui/feedback";
import { DropZone, FileName } from "../../ui/files";
import { useAction, useLoaded } from "../../ui/hooks";
import { Table } from "../../ui/table";
import type { Task } from "../../worker/state";
import { takeFiles } from "../drop-anywhere";
import { SampleButton } from "../samples";
import { Stored, StoreForm, Target } from "../store";
import { Conventions } from "./conventions";

const TYPES: ColumnType[] = ["integer", "decimal", "float", "date", "timestamp", "boolean", "text"];

interface ColumnProps {
  overview: TableOverview;
  options: TableOptions;
  /** Missing where the columns are those of a stored table. */
  onChange?: (options: TableOptions) => void;
}

/** Lists a table's columns. Given `onChange`, it lets the user change their types and mark them as only returned. */
function Columns({ overview, options, onChange }: ColumnProps): VNode {
  const rows = overview.columns.map(({ name, kind, bits, nulls, returned_only }) => {
    if (!onChange) return [name, kind, count(bits), count(nulls), returned_only ? "Yes" : "No"];
    const retype = (type: string): void =>
      onChange({ ...options, types: { ...options.types, [name]: type as ColumnType } });
    const others = (options.returned_only ?? []).filter((other) => other !== name);
    return [
      name,
      <select aria-label={`Type of ${name}`} value={kind} onChange={(event) => retype(event.currentTarget.value)}>
        {[...(kind === "empty" ? [kind] : []), ...TYPES].map((type) => (
          <option key={type}>{type}</option>
        ))}
      </select>,
      count(bits),
      count(nulls),
      <input
        type="checkbox"
        aria-label={`${name} is only returned`}
        checked={returned_only}
        onChange={() => onChange({ ...options, returned_only: returned_only ? others : [...others, name] })}
      />,
    ];
  });
  const headings = ["Column", "Type", "Bits", "NULLs", "Only returned"].map((title, index) => ({
    title,
    numeric: index === 2 || index === 3,
  }));
  return <Table label="Columns" headings={headings} rows={rows} />;
}

/** Takes a table's file, shows what was understood, and stores it as a new table or as more rows of one. */
export function UploadTable(session: Session): VNode {
  const [file, setFile] = useState<File>();
  const [leftOut, setLeftOut] = useState<File[]>([]);
  const [options, setOptions] = useState<TableOptions>({});
  const [target, setTarget] = useState("");
  const [stored, setStored] = useState<string>();
  const action = useAction();
  const understood = useLoaded(() => file && engine().readTable(file, options, target), [file, options, target]);

  const chooseFile = (next?: File, others: File[] = []): void => {
    setFile(next);
    setLeftOut(others);
    setOptions({});
  };
  const upload = async (name: string, task: Task): Promise<void> => {
    await engine().uploadTable(name, task);
    chooseFile(undefined);
    setStored(name);
    session.reload();
  };
  useDropped(
    (kinds) => areSheets(kinds) && !action.running,
    ([first, ...others]) => chooseFile(first, others),
  );
  const overview = understood.value?.overview;
  return (
    <>
      {stored && !file && <Stored name={stored} kind="table" />}
      <section class="card" inert={action.running}>
        <DropZone onFiles={takeFiles}>A CSV or .xlsx file or the like, with a header row.</DropZone>
        {file && <FileName file={file} leftOut={leftOut} />}
        <Target session={session} kind="table" value={target} onChange={setTarget} />
        <Conventions options={options} onChange={setOptions} />
        {understood.error ? (
          <button type="button" onClick={() => setOptions({})}>
            Read it with no options
          </button>
        ) : (
          !file && <SampleButton session={session} kind="table" />
        )}
      </section>
      <Problem error={understood.error} />
      {file && understood.loading && <Waiting>Reading and checking the file</Waiting>}
      {file && overview && (
        <StoreForm
          session={session}
          suggestedName={nameFrom(file.name)}
          fixedName={target}
          notices={understood.value?.notices ?? []}
          stale={understood.loading}
          action={action}
          upload={upload}
        >
          <Facts
            facts={[
              ["Rows", count(overview.rows)],
              ["Size once encrypted", bytes(overview.encrypted_bytes)],
            ]}
          />
          <div inert={action.running}>
            <Columns overview={overview} options={options} onChange={target ? undefined : setOptions} />
          </div>
          <small>A column that queries only return, and never filter, group or add up, takes far less space.</small>
        </StoreForm>
      )}
    </>
  );
}
