// Uploading a cohort: its genotypes, traits and covariates.
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { CohortOverview, ColumnOptions } from "veil-client";
import { engine } from "../../engine";
import { bytes, count, nameFrom } from "../../format";
import type { Session } from "../../session";
import { areSheets, type FileKind, useDropped } from "../../ui/dropped";
import { Facts, Notice, Problem, Waiting } from "../../ui/feedback";
import { DropZone } from "../../ui/files";
import { Checkbox } from "../../ui/forms";
import { useAction, useLoaded } from "../../ui/hooks";
import { Table } from "../../ui/table";
import type { Task } from "../../worker/state";
import { AsTable, takeFiles } from "../drop-anywhere";
import { SampleButton } from "../samples";
import { Stored, StoreForm, Target } from "../store";
import { ColumnTable } from "./columns";
import { cohortFiles, lacking } from "./file-sets";
import { ColumnOptionsForm, withoutColumnChoices } from "./options";
import { type Ref, RefAllele } from "./ref-allele";
import { add, assign, type Dropped, holdsGenotypes, type Role, ROLES } from "./roles";

export const SKIP_MISMATCHES = "Store variants that do not match as missing";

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

/** Takes genotype files, shows what was understood, and uploads them as a new study or as more people of one. */
export function UploadGenotypes(session: Session): VNode {
  const [dropped, setDropped] = useState<Dropped[]>([]);
  const [options, setOptions] = useState<ColumnOptions>({});
  const [dosage, setDosage] = useState(false);
  const [ref, setRef] = useState<Ref>();
  const [target, setTarget] = useState("");
  const [skipMismatches, setSkipMismatches] = useState(false);
  const [stored, setStored] = useState<string>();
  const action = useAction();
  const needed = lacking(dropped);
  const mayHaveDosages = dropped.some(({ role }) => role === "vcf" || role === "bcf");
  const genotypes = dropped.find(({ role }) => holdsGenotypes(role));

  const understood = useLoaded(() => {
    if (needed) return;
    const files = { ...cohortFiles(dropped), dosage: dosage && mayHaveDosages, ref_allele: ref };
    if (!target) return engine().readCohort(files, options);
    return engine().readCohort(files, withoutColumnChoices(options), { name: target, skipMismatches });
  }, [dropped, options, dosage, ref, target, skipMismatches]);

  // Any sheet is taken once a study is under way, since its ids may have any heading.
  const wants = (kinds: FileKind[]): boolean =>
    kinds.includes("genotypes") || kinds.includes("phenotypes") || (dropped.length > 0 && areSheets(kinds));
  useDropped(
    (kinds) => wants(kinds) && !action.running,
    (files, identities) => {
      setDropped((earlier) => add(earlier, files, identities));
      setStored(undefined);
    },
  );
  const upload = async (name: string, task: Task): Promise<void> => {
    await engine().uploadCohort(name, task);
    setDropped([]);
    setStored(name);
    session.reload();
  };
  const [onlyFile] = dropped.length === 1 && !genotypes ? dropped : [];

  return (
    <>
      {stored && <Stored name={stored} kind="genotypes" />}
      <section class="card" inert={action.running}>
        <DropZone onFiles={takeFiles}>
          PLINK 1, PLINK 2, BGEN, VCF or BCF files, whole or one for each chromosome, with any phenotype and covariate
          files. Those can also come later.
        </DropZone>
        {dropped.length > 0 && <FileList dropped={dropped} onChange={setDropped} />}
        {dropped.length > 0 && needed && <Notice>Now add {needed}.</Notice>}
        {onlyFile?.role === "phenotypes" && <AsTable file={onlyFile.file} onSent={() => setDropped([])} />}
        <Target session={session} kind="genotypes" value={target} onChange={setTarget} />
        {target && <Checkbox label={SKIP_MISMATCHES} value={skipMismatches} onChange={setSkipMismatches} />}
        {genotypes?.role === "bgen" && <RefAllele value={ref} onChange={setRef} />}
        {mayHaveDosages && <Checkbox label="Read dosages (DS) in place of calls" value={dosage} onChange={setDosage} />}
        <ColumnOptionsForm areColumnsFixed={target !== ""} onApply={setOptions} />
        {dropped.length > 0 ? (
          <button type="button" onClick={() => setDropped([])}>
            Start again
          </button>
        ) : (
          <SampleButton session={session} kind="genotypes" />
        )}
      </section>
      <Problem error={understood.error} />
      {!needed && understood.loading && <Waiting>Reading and checking the files</Waiting>}
      {understood.value && !understood.loading && (
        <StoreForm
          session={session}
          suggestedName={nameFrom(genotypes?.file.name ?? "")}
          fixedName={target}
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
