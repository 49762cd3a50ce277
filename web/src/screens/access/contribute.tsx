// Adding to somebody else's data set with an invitation.
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { InvitationDetails, TableOptions } from "veil-client";
import { engine } from "../../engine";
import { commaList, counted, sentence } from "../../format";
import { link } from "../../route";
import { ActionStatus, Facts, Notice, Problem, Waiting } from "../../ui/feedback";
import { DropZone } from "../../ui/files";
import { Checkbox, FileField, Form, Submit, TextField } from "../../ui/forms";
import { useAction, useLoaded } from "../../ui/hooks";
import type { Task } from "../../worker/state";
import { DecimalMark } from "../decimal-mark";
import { cohortFiles, lacking } from "../genotypes/file-sets";
import { type Ref, RefAllele } from "../genotypes/ref-allele";
import { add, type Dropped } from "../genotypes/roles";
import { FileList } from "../genotypes/upload";
import { Conventions } from "../tables/conventions";
import { Gate, ownServer } from "./gate";

/** What to drop, for each kind of data set. */
const WANTED: Record<InvitationDetails["kind"], string> = {
  genotypes: "PLINK 1, PLINK 2, BGEN, VCF or BCF files, with the phenotype and covariate files.",
  table: "A CSV file or the like, with the table's columns.",
  matrix: "A vector, one number a line.",
};

/** Takes the files that an invitation asks for, checks them, and adds them to its data set. */
function Contribution({ details: { kind, dataset, server, key } }: { details: InvitationDetails }): VNode {
  const [dropped, setDropped] = useState<Dropped[]>([]);
  const [flags, setFlags] = useState({ skip: false, dosage: false });
  const [ref, setRef] = useState<Ref>();
  const [options, setOptions] = useState<TableOptions>({});
  const [missingCodes, setMissingCodes] = useState("");
  const [isDone, setDone] = useState(false);
  const action = useAction();

  const lastFile = dropped.at(-1)?.file;
  const target = server ?? ownServer();
  const needed = kind === "genotypes" ? lacking(dropped) : !lastFile && "a file";
  const understood = useLoaded(() => {
    if (needed || !lastFile || kind === "matrix") return;
    return engine().readContribution(
      kind === "table" ? lastFile : { ...cohortFiles(dropped), dosage: flags.dosage, ref_allele: ref },
      options,
      flags.skip,
      commaList(missingCodes),
    );
  }, [dropped, flags, ref, options, missingCodes]);
  const addFiles = (files: File[]): void => {
    setDropped(add(kind === "genotypes" ? dropped : [], files));
    setDone(false);
  };
  const send = async (task: Task): Promise<void> => {
    await engine().contribute(target, kind === "matrix" ? lastFile : undefined, task);
    setDropped([]);
    setDone(true);
  };
  return (
    <>
      <Facts
        facts={[
          ["Data set", dataset],
          ["Server", target],
          ["Readable only with key", key.slice(0, 8)],
        ]}
      />
      {isDone && <Notice kind="success">Added to {dataset}.</Notice>}
      <div class="screen" inert={action.running}>
        <DropZone onFiles={addFiles}>{WANTED[kind]}</DropZone>
        {kind === "table" && <Conventions options={options} onChange={setOptions} />}
        {kind === "genotypes" && dropped.length > 0 && (
          <>
            <FileList dropped={dropped} onChange={setDropped} />
            {dropped.some(({ role }) => role === "bgen") && <RefAllele value={ref} onChange={setRef} />}
            <DecimalMark value={options.decimal_mark} onChange={(decimal_mark) => setOptions({ decimal_mark })} />
            <TextField optional label="Codes for a missing value" value={missingCodes} onChange={setMissingCodes} />
            <Checkbox
              label="Store variants that do not match as missing"
              value={flags.skip}
              onChange={(skip) => setFlags({ ...flags, skip })}
            />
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
          {understood.value?.notices.map((notice) => (
            <Notice key={notice}>{sentence(notice)}</Notice>
          ))}
          <Submit busy={action.running}>Encrypt and add</Submit>
          <ActionStatus action={action} />
        </Form>
      )}
    </>
  );
}

/** The screen for somebody who has an invitation and no key. */
export function Contribute(): VNode {
  const [file, setFile] = useState<File>();
  const { value, error, loading } = useLoaded(() => file && engine().openInvitation(file), [file]);
  return (
    <Gate title="Add to a data set">
      <FileField label="Invitation" hint="The file that the data set's owner sent you." onChange={setFile} />
      <Problem error={error} />
      {value && !loading && <Contribution details={value} />}
      <a href={link("data")}>Use my own key instead</a>
    </Gate>
  );
}
