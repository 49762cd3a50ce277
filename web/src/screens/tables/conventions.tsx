// The options that say how a table's file is to be read.
import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import type { TableOptions } from "veil-client";
import { commaList } from "../../format";
import { Form, Select, TextField } from "../../ui/forms";
import { DecimalMark } from "../decimal-mark";

interface Props {
  options: TableOptions;
  onChange: (options: TableOptions) => void;
}

/** The options that are typed, as they are typed. */
interface Typed {
  sheet: string;
  columns: string;
  types: string;
  nulls: string;
}

/** Stands for a list of no words, as on the command line. */
const NO_WORDS = "''";

/** Writes options as the text of their fields. */
function show({ sheet, columns, types, nulls }: TableOptions): Typed {
  const pairs = Object.entries(types ?? {}).map(([name, type]) => `${name}=${type}`);
  return {
    sheet: sheet ?? "",
    columns: (columns ?? []).join(", "),
    types: pairs.join(", "),
    nulls: nulls?.length === 0 ? NO_WORDS : (nulls ?? []).join(", "),
  };
}

/**
 * Turns the text of the fields into options. The reader checks the names and the types, and says what is wrong with
 * them.
 */
function parse({ sheet, columns, types, nulls }: Typed): TableOptions {
  const pairs = commaList(types).map((pair) => {
    const place = pair.lastIndexOf("=");
    return [pair.slice(0, Math.max(place, 0)).trim(), pair.slice(place + 1)];
  });
  return {
    sheet: sheet || undefined,
    columns: commaList(columns),
    types: Object.fromEntries(pairs) as TableOptions["types"],
    nulls: nulls.trim() === "" ? undefined : commaList(nulls).filter((word) => word !== NO_WORDS),
  };
}

/** The options that are typed as text. They take effect only when the form is submitted. */
function TypedOptions({ options, onChange }: Props): VNode {
  const [typed, setTyped] = useState(show(options));
  useEffect(() => setTyped(show(options)), [options.sheet, options.columns, options.types, options.nulls]);
  const field = (name: keyof Typed, label: string, hint?: string): VNode => (
    <TextField
      optional
      label={label}
      hint={hint}
      value={typed[name]}
      onChange={(text) => setTyped({ ...typed, [name]: text })}
    />
  );
  return (
    <Form onSubmit={() => onChange({ ...options, ...parse(typed) })}>
      <div class="columns narrow">
        {field("sheet", "Sheet of a workbook")}
        {field("columns", "Upload only these columns", "With commas between them")}
        {field("types", "Types", "Such as zip=text, dose=decimal(2)")}
        {field("nulls", "Words for NULL", `In place of NA, N/A and the like. ${NO_WORDS} for none`)}
      </div>
      <button type="submit">Read it this way</button>
    </Form>
  );
}

/** All that a notice or a refusal may ask a user to say about a table's file. */
export function Conventions({ options, onChange }: Props): VNode {
  const lines = Array.from({ length: 100 }, (_, index) => String(index + 1));
  return (
    <details>
      <summary>Options for reading the file</summary>
      <div class="columns narrow">
        <Select
          label="Header line"
          options={[["", "As the file shows"], ...lines]}
          value={String(options.header_line ?? "")}
          onChange={(line) => onChange({ ...options, header_line: Number(line) || undefined })}
        />
        <Select
          label="Delimiter"
          options={[
            ["", "As the file shows"],
            ["tab", "Tab"],
            ["semicolon", "Semicolon"],
            ["comma", "Comma"],
            ["pipe", "Pipe"],
            ["space", "Spaces"],
            ["none", "None: one column"],
          ]}
          value={options.delimiter ?? ""}
          onChange={(delimiter) => onChange({ ...options, delimiter: delimiter || undefined })}
        />
        <Select
          label="Date order"
          options={[
            ["", "As the file shows"],
            ["dmy", "Day first"],
            ["mdy", "Month first"],
          ]}
          value={options.date_order ?? ""}
          onChange={(order) => onChange({ ...options, date_order: order || undefined })}
        />
        <DecimalMark value={options.decimal_mark} onChange={(decimal_mark) => onChange({ ...options, decimal_mark })} />
      </div>
      <TypedOptions options={options} onChange={onChange} />
    </details>
  );
}
