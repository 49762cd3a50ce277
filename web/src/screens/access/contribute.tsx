// Adding to somebody else's data set with an invitation.
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { ColumnOptions, InvitationDetails, TableOptions } from "veil-client";
import { engine } from "../../engine";
import { counted } from "../../format";
import { link } from "../../route";
import { useDropped } from "../../ui/dropped";
import { ActionStatus, Facts, Notice, Notices, Problem, Waiting } from "../../ui/feedback";
import { DropZone, FileName } from "../../ui/files";
import { Checkbox, Form, OptionalFile, Select, Submit, TextField } from "../../ui/forms";
import { useAction, useLoaded } from "../../ui/hooks";
import { ownServer } from "../../visit";
import type { Task } from "../../worker/state";
import { DecimalMark } from "../decimal-mark";
import { takeFiles } from "../drop-anywhere";
import { cohortFiles, lacking } from "../genotypes/file-sets";
import { ColumnOptionsForm, withoutColumnChoices } from "../genotypes/options";
import { PhenotypeForm } from "../genotypes/phenotype-form";
import { type Ref, RefAllele } from "../genotypes/ref-allele";
import { add, type Dropped } from "../genotypes/roles";
import { FileList, SKIP_MISMATCHES } from "../genotypes/upload";
import { Conventions } from "../tables/conventions";
import { Gate } from "./gate";

/** What to drop, for each kind of data set. */
const WANTED: Record<InvitationDetails["kind"], string> = {
  genotypes: "PLINK 1, PLINK 2, BGEN, VCF or BCF files, with any phenotype and covariate files.",
  table: "A CSV file or the like, with the table's columns.",
  matrix: "A vector, one number a line.",
};

interface Props {
  details: InvitationDetails;
  /** The URL to which the contribution goes. */
  server: string;
}

/** Takes the files that an invitation asks for, checks them, and adds them to its data set. */
function NewBatch({ details: { kind, dataset }, server }: Props): VNode {
  const [dropped, setDropped] = useState<Dropped[]>([]);
  const [flags, setFlags] = useState({ skip: false, dosage: false });
  const [ref, setRef] = useState<Ref>();
  const [options, setOptions] = useState<TableOptions>({});
  const [columnOptions, setColumnOptions] = useState<ColumnOptions>({});
  const [real, setReal] = useState(false);
  const [isDone, setDone] = useState(false);
  const action = useAction();

  const lastFile = dropped.at(-1)?.file;
  const needed = kind === "genotypes" ? lacking(dropped) : !lastFile && "a file";
  const understood = useLoaded(() => {
    if (needed || !lastFile || kind === "matrix") return;
    return engine().readContribution(
      kind === "table" ? lastFile : { ...cohortFiles(dropped), dosage: flags.dosage, ref_allele: ref },
      kind === "table" ? options : { decimal_mark: columnOptions.decimal_mark },
      flags.skip,
      columnOptions.missing_codes ?? [],
      withoutColumnChoices(columnOptions),
    );
  }, [dropped, flags, ref, options, columnOptions]);
  useDropped(
    (kinds) => !kinds.includes("invitation") && !action.running,
    (files, identities) => {
      setDropped((earlier) => add(kind === "genotypes" ? earlier : [], files, identities));
      setDone(false);
    },
  );
  const vectors = lastFile && { file: lastFile, real, decimal_mark: options.decimal_mark, sheet: options.sheet };
  const send = async (task: Task): Promise<void> => {
    await engine().contribute(server, kind === "matrix" ? vectors : undefined, task);
    setDropped([]);
    setDone(true);
  };
  return (
    <>
      {isDone && <Notice kind="success">Added to {dataset}.</Notice>}
      <div class="screen" inert={action.running}>
        <DropZone onFiles={takeFiles}>{WANTED[kind]}</DropZone>
        {kind !== "genotypes" && lastFile && (
          <FileName file={lastFile} leftOut={dropped.slice(0, -1).map(({ file }) => file)} />
        )}
        {kind === "matrix" && (
          <details>
            <summary>Options for reading the file</summary>
            <DecimalMark
              value={options.decimal_mark}
              onChange={(decimal_mark) => setOptions({ ...options, decimal_mark })}
            />
            <TextField
              optional
              label="Sheet of a workbook"
              value={options.sheet ?? ""}
              onChange={(sheet) => setOptions({ ...options, sheet: sheet || undefined })}
            />
            <Checkbox label="Take whole numbers for real ones" value={real} onChange={setReal} />
          </details>
        )}
        {kind === "table" && <Conventions options={options} onChange={setOptions} />}
        {kind === "genotypes" && dropped.length > 0 && (
          <>
            <FileList dropped={dropped} onChange={setDropped} />
            {dropped.some(({ role }) => role === "bgen") && <RefAllele value={ref} onChange={setRef} />}
            <ColumnOptionsForm areColumnsFixed onApply={setColumnOptions} />
            <Checkbox label={SKIP_MISMATCHES} value={flags.skip} onChange={(skip) => setFlags({ ...flags, skip })} />
            <Checkbox
              label="Read dosages (DS) from a VCF or BCF file"
              value={flags.dosage}
              onChange={(dosage) => setFlags({ ...flags, dosage })}
            />
          </>
        )}
      </div>
      {lastFile && needed && <Notice>Now add {needed}.</Notice>}
      <Problem error={understood.error} />
      {!needed && understood.loading && <Waiting>Reading and checking the files</Waiting>}
      {!needed && !understood.loading && !understood.error && (
        <Form busy={action.running} onSubmit={() => action.start(send)}>
          {understood.value && (
            <p>
              {kind === "table"
                ? counted(understood.value.rows, "row")
                : counted(understood.value.rows, "person", "people")}
            </p>
          )}
          <Notices notices={understood.value?.notices ?? []} />
          <Submit busy={action.running}>Encrypt and add</Submit>
          <ActionStatus action={action} />
        </Form>
      )}
    </>
  );
}

/** Adds traits and covariates for the people whom the invitation has added before. */
function LaterTraits({ details: { dataset }, server }: Props): VNode {
  const [added, setAdded] = useState<string[]>([]);
  const upload = async (columns: string[], task: Task): Promise<void> => {
    await engine().contribute(server, undefined, task);
    setAdded([...added, ...columns]);
  };
  return (
    <>
      {added.length > 0 && (
        <Notice kind="success">
          Added {added.join(", ")} to {dataset}.
        </Notice>
      )}
      <PhenotypeForm
        key={added.length}
        read={(files, options) => engine().readContributedPhenotypes(server, files, options)}
        upload={upload}
      />
    </>
  );
}

/** Says where an invitation leads, and takes what it can add. */
function Contribution({ details }: { details: InvitationDetails }): VNode {
  const [what, setWhat] = useState<"people" | "traits">("people");
  const server = details.server ?? ownServer();
  const View = what === "traits" ? LaterTraits : NewBatch;
  return (
    <>
      <Facts
        facts={[
          ["Data set", details.dataset],
          ["Server", server],
          ["Readable only with key", details.key.slice(0, 8)],
        ]}
      />
      {details.kind === "genotypes" && (
        <Select
          label="What to add"
          options={[
            ["people", "People, with their genotypes"],
            ["traits", "Traits or covariates of people whom I have added"],
          ]}
          value={what}
          onChange={setWhat}
        />
      )}
      <View details={details} server={server} />
    </>
  );
}

/** The screen for somebody who has an invitation and no key. */
export function Contribute(): VNode {
  const [file, setFile] = useState<File>();
  const { value, error, loading } = useLoaded(() => file && engine().openInvitation(file), [file]);
  useDropped(
    (kinds) => kinds.includes("invitation"),
    (files, identities) => setFile(files[identities.findIndex(({ kind }) => kind === "invitation")]),
  );
  return (
    <Gate title="Add to a data set">
      <OptionalFile
        label="Invitation"
        hint="The file that the data set's owner sent you."
        value={file}
        onChange={setFile}
      />
      <Problem error={error} />
      {value && !loading && <Contribution details={value} />}
      <a href={link("data")}>Use my own key instead</a>
    </Gate>
  );
}
