// Uploading a cohort: its genotypes, traits and covariates.
import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import type { CohortColumn, CohortOverview } from "veil-client";
import { engine } from "../../engine";
import { bytes, commaList, count, nameFrom } from "../../format";
import { link } from "../../route";
import type { Session } from "../../session";
import { Facts, Notice, Problem, Waiting } from "../../ui/feedback";
import { DropZone } from "../../ui/files";
import { Checkbox, Form, TextField } from "../../ui/forms";
import { useAction, useLoaded } from "../../ui/hooks";
import { Table } from "../../ui/table";
import type { Task } from "../../worker/state";
import { DecimalMark, type Mark } from "../decimal-mark";
import { Stored, StoreForm } from "../store";
import { cohortFiles, lacking } from "./file-sets";
import { type Ref, RefAllele } from "./ref-allele";
import { add, assign, type Dropped, holdsGenotypes, type Role, ROLES } from "./roles";

const NO_OPTIONS = {
  dosage: false,
  traits: "",
  covariates: "",
  categorical: "",
  quantitative: "",
  missingCodes: "",
  traitSheet: "",
  covariateSheet: "",
  mark: undefined as Mark,
};
type Options = typeof NO_OPTIONS;

/** The options for reading the files. They take effect only when submitted, since reading may be slow. */
function OptionsForm({ onApply }: { onApply: (options: Options) => void }): VNode {
  const [options, setOptions] = useState(NO_OPTIONS);
  const list = (field: Exclude<keyof Options, "dosage" | "mark">, label: string): VNode => (
    <TextField
      optional
      label={label}
      value={options[field]}
      onChange={(text) => setOptions({ ...options, [field]: text })}
    />
  );
  return (
    <details>
      <summary>Options</summary>
      <Form onSubmit={() => onApply(options)}>
        <small>Separate the names of columns with commas.</small>
        {list("traits", "Upload only these traits")}
        {list("covariates", "Upload only these covariates")}
        {list("categorical", "Read as categories")}
        {list("quantitative", "Read as measurements")}
        {list("missingCodes", "Codes for a missing value")}
        {list("traitSheet", "Workbook's sheet of traits")}
        {list("covariateSheet", "Workbook's sheet of covariates")}
        <DecimalMark value={options.mark} onChange={(mark) => setOptions({ ...options, mark })} />
        <Checkbox
          label="Read dosages (DS) from a VCF or BCF file"
          value={options.dosage}
          onChange={(dosage) => setOptions({ ...options, dosage })}
        />
        <button type="submit">Read again</button>
      </Form>
    </details>
  );
}

/** Lists the dropped files, and lets the user correct the role of each. */
export function FileList({ dropped, onChange }: { dropped: Dropped[]; onChange: (dropped: Dropped[]) => void }): VNode {
  const row = ({ file, role }: Dropped): (VNode | string)[] => [
    file.name,
    bytes(file.size),
    <select
      key=""
      aria-label={`Use of ${file.name}`}
      value={role}
      onChange={(event) => onChange(assign(dropped, file, event.currentTarget.value as Role))}
    >
      {ROLES.map(([value, label]) => (
        <option key={value} value={value}>
          {label}
        </option>
      ))}
    </select>,
  ];
  const headings = [{ title: "File" }, { title: "Size", numeric: true }, { title: "Used as" }];
  return <Table label="Files" headings={headings} rows={dropped.map(row)} />;
}

function roleOf({ as_trait, as_covariate }: CohortColumn): string {
  if (!as_trait) return "Covariate";
  return as_covariate ? "Trait or covariate" : "Trait";
}

/** Says how a column's values were read. */
function codingOf({ as_trait, levels }: CohortColumn): string {
  if (as_trait === "zero_one") return "Binary, 1 = case";
  if (as_trait === "one_two") return "Binary, 2 = case";
  return levels.length ? `Categories: ${levels.join(", ")}` : "Numbers";
}

/** Makes a column's row in the table of traits and covariates. */
function describe(column: CohortColumn): string[] {
  return [column.name, roleOf(column), codingOf(column), count(column.present)];
}

/** Shows what was understood of a cohort's files: its size, and its traits and covariates. */
function Overview({ overview }: { overview: CohortOverview }): VNode {
  const headings = [{ title: "Column" }, { title: "Role" }, { title: "Read as" }, { title: "Values", numeric: true }];
  return (
    <>
      <Facts
        facts={[
          ["People", count(overview.people)],
          ["Variants", count(overview.variants)],
          ["Missing calls", overview.missing_calls ? "Some" : "None"],
          ["Size once encrypted", bytes(overview.encrypted_bytes)],
        ]}
      />
      {overview.columns.length > 0 && (
        <Table label="Traits and covariates" headings={headings} rows={overview.columns.map(describe)} />
      )}
    </>
  );
}

/** Takes genotype files or simulates a sample, shows what was understood, and uploads it. */
export function UploadGenotypes({ argument, reload }: Session): VNode {
  const [dropped, setDropped] = useState<Dropped[]>([]);
  const [options, setOptions] = useState(NO_OPTIONS);
  const [ref, setRef] = useState<Ref>();
  const [planted, setPlanted] = useState<string[]>();
  const [stored, setStored] = useState<string>();
  const action = useAction();
  const simulation = useAction();
  const needed = lacking(dropped);

  const understood = useLoaded(() => {
    if (needed) return;
    return engine().readCohort(
      { ...cohortFiles(dropped), dosage: options.dosage, ref_allele: ref },
      {
        trait_names: commaList(options.traits),
        covariate_names: commaList(options.covariates),
        categorical: commaList(options.categorical),
        quantitative: commaList(options.quantitative),
        missing_codes: commaList(options.missingCodes),
        trait_sheet: options.traitSheet || undefined,
        covariate_sheet: options.covariateSheet || undefined,
        decimal_mark: options.mark,
      },
    );
  }, [dropped, options, ref]);

  const showFiles = (files: Dropped[], sample?: string[]): void => {
    setDropped(files);
    setPlanted(sample);
    setStored(undefined);
  };
  const simulate = (): void =>
    simulation.start(async () => {
      const sample = await engine().sampleStudy();
      showFiles(add([], sample.files), sample.planted);
    });
  useEffect(() => {
    if (argument !== "sample") return;
    location.replace(link("upload", "genotypes"));
    if (!action.running) simulate();
  }, [argument]);

  const upload = async (name: string, task: Task): Promise<void> => {
    await engine().uploadCohort(name, task);
    setDropped([]);
    setStored(name);
    reload();
  };
  const genotypes = dropped.find(({ role }) => holdsGenotypes(role));

  return (
    <>
      {stored && <Stored name={stored} kind="genotypes" />}
      {planted && (
        <Notice>The sample is simulated. These variants raise the risk of its disease: {planted.join(", ")}.</Notice>
      )}
      <section class="card" inert={action.running}>
        <DropZone onFiles={(files) => showFiles(add(planted ? [] : dropped, files))}>
          PLINK 1, PLINK 2, BGEN, VCF or BCF files, whole or one for each chromosome, with any phenotype and covariate
          files. They stay on this computer.
        </DropZone>
        {dropped.length > 0 && <FileList dropped={dropped} onChange={setDropped} />}
        {dropped.length > 0 && needed && <Notice>Now add {needed}.</Notice>}
        {genotypes?.role === "bgen" && <RefAllele value={ref} onChange={setRef} />}
        <OptionsForm onApply={setOptions} />
        <button type="button" onClick={dropped.length ? () => showFiles([]) : simulate}>
          {dropped.length ? "Start again" : "Try it with sample data"}
        </button>
      </section>
      <Problem error={understood.error ?? simulation.error} />
      {!needed && understood.loading && <Waiting>Reading and checking the files</Waiting>}
      {understood.value && !understood.loading && (
        <StoreForm
          suggestedName={nameFrom(genotypes?.file.name ?? "")}
          notices={understood.value.notices}
          action={action}
          upload={upload}
        >
          <Overview overview={understood.value.overview} />
        </StoreForm>
      )}
    </>
  );
}
