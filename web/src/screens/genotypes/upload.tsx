// Uploading a cohort: its genotypes, traits and covariates.
import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import type { CohortOverview, ColumnOptions } from "veil-client";
import { engine } from "../../engine";
import { bytes, count, nameFrom } from "../../format";
import { link } from "../../route";
import type { Session } from "../../session";
import { Facts, Notice, Problem, Waiting } from "../../ui/feedback";
import { DropZone } from "../../ui/files";
import { Checkbox } from "../../ui/forms";
import { useAction, useLoaded } from "../../ui/hooks";
import { Table } from "../../ui/table";
import type { Task } from "../../worker/state";
import { Stored, StoreForm } from "../store";
import { ColumnTable } from "./columns";
import { cohortFiles, lacking } from "./file-sets";
import { ColumnOptionsForm } from "./options";
import { type Ref, RefAllele } from "./ref-allele";
import { add, assign, type Dropped, holdsGenotypes, type Role, ROLES } from "./roles";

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

/** Shows what was understood of a cohort's files: its size, and its traits and covariates. */
function Overview({ overview }: { overview: CohortOverview }): VNode {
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
      {overview.columns.length > 0 && <ColumnTable label="Traits and covariates" columns={overview.columns} />}
    </>
  );
}

/** Takes genotype files or simulates a sample, shows what was understood, and uploads it. */
export function UploadGenotypes({ argument, reload }: Session): VNode {
  const [dropped, setDropped] = useState<Dropped[]>([]);
  const [options, setOptions] = useState<ColumnOptions>({});
  const [dosage, setDosage] = useState(false);
  const [ref, setRef] = useState<Ref>();
  const [planted, setPlanted] = useState<string[]>();
  const [stored, setStored] = useState<string>();
  const action = useAction();
  const simulation = useAction();
  const needed = lacking(dropped);
  const mayHaveDosages = dropped.some(({ role }) => role === "vcf" || role === "bcf");

  const understood = useLoaded(() => {
    if (needed) return;
    return engine().readCohort({ ...cohortFiles(dropped), dosage: dosage && mayHaveDosages, ref_allele: ref }, options);
  }, [dropped, options, dosage, ref]);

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
          files. Those can also come later. All stay on this computer.
        </DropZone>
        {dropped.length > 0 && <FileList dropped={dropped} onChange={setDropped} />}
        {dropped.length > 0 && needed && <Notice>Now add {needed}.</Notice>}
        {genotypes?.role === "bgen" && <RefAllele value={ref} onChange={setRef} />}
        {mayHaveDosages && <Checkbox label="Read dosages (DS) in place of calls" value={dosage} onChange={setDosage} />}
        <ColumnOptionsForm onApply={setOptions} />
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
