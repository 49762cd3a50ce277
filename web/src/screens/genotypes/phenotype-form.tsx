// The form with which an owner or a contributor adds traits and covariates for people who are already stored.
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Batch, ColumnOptions, PhenotypeFiles } from "veil-client";
import { bytes, count, counted, date } from "../../format";
import { areSheets, useDropped } from "../../ui/dropped";
import { ActionStatus, Facts, Notices, Problem, Waiting } from "../../ui/feedback";
import { Form, OptionalFile, Select, Submit, TextField } from "../../ui/forms";
import { useAction, useLoaded } from "../../ui/hooks";
import type { Matched } from "../../worker/phenotypes";
import type { Task } from "../../worker/state";
import { AsTable } from "../drop-anywhere";
import { ColumnTable } from "./columns";
import { ColumnOptionsForm } from "./options";
import { add } from "./roles";

interface Props {
  /** The batches of genotypes among which the user may choose. A contributor cannot list them. */
  batches?: Batch[];
  read: (files: PhenotypeFiles, options: ColumnOptions) => Promise<Matched>;
  /** Stores what was read last. It is told the columns' names. */
  upload: (columns: string[], task: Task) => Promise<void>;
}

const batchOption = ({ id, rows, source, created }: Batch, index: number): [string, string] => [
  id,
  `Batch ${index + 1}: ${counted(rows, "person", "people")} from ${source || "you"}, ${date(created)}`,
];

export function PhenotypeForm({ batches, read, upload }: Props): VNode {
  const [files, setFiles] = useState<{ phenotypes?: File; covariates?: File; people?: File; batch?: string }>({});
  const [options, setOptions] = useState<ColumnOptions>({});
  const action = useAction();
  const hasFile = Boolean(files.phenotypes ?? files.covariates);
  const { value, error, loading } = useLoaded(() => (hasFile ? read(files, options) : undefined), [files, options]);
  const names = value?.overview.columns.map(({ name }) => name) ?? [];
  useDropped(
    (kinds) => areSheets(kinds) && !action.running,
    (sheets, identities) => {
      const chosen = { ...files };
      for (const { file, role } of add([], sheets, identities)) {
        if (role === "phenotypes" || role === "covariates") chosen[role] = file;
      }
      setFiles(chosen);
    },
  );
  return (
    <>
      <div class="screen" inert={action.running}>
        <div class="columns">
          <OptionalFile
            label="Phenotype file"
            hint="Traits, with an id for each person."
            value={files.phenotypes}
            onChange={(phenotypes) => setFiles({ ...files, phenotypes })}
          />
          <OptionalFile
            label="Covariate file"
            hint="Analyses adjust for these unless you choose others."
            value={files.covariates}
            onChange={(covariates) => setFiles({ ...files, covariates })}
          />
        </div>
        {batches && batches.length > 1 && (
          <Select
            label="Look for the people in"
            hint="Needed only if two batches use the same id."
            options={[["", "Every batch"], ...batches.map(batchOption)]}
            value={files.batch ?? ""}
            onChange={(batch) => setFiles({ ...files, batch: batch || undefined })}
          />
        )}
        {!batches && (
          <details>
            <summary>Whose values these are</summary>
            <div class="screen">
              <OptionalFile
                label="People, in the order of their genotypes"
                hint="Such as their .fam file. Give it only if a message asks for it."
                value={files.people}
                onChange={(people) => setFiles({ ...files, people })}
              />
              <TextField
                optional
                label="Batch"
                hint="Give its id only if a message asks for it."
                value={files.batch ?? ""}
                onChange={(batch) => setFiles({ ...files, batch: batch.trim() || undefined })}
              />
            </div>
          </details>
        )}
        <ColumnOptionsForm onApply={setOptions} />
      </div>
      <Problem error={error} />
      {error && batches && files.phenotypes && <AsTable file={files.phenotypes} onSent={() => setFiles({})} />}
      {hasFile && loading && <Waiting>Reading and checking the files</Waiting>}
      {value && !loading && (
        <Form busy={action.running} onSubmit={() => action.start((task) => upload(names, task))}>
          <Facts
            facts={[
              ["People found", count(value.overview.people)],
              ["Size once encrypted", bytes(value.overview.encrypted_bytes)],
            ]}
          />
          <ColumnTable label="New columns" columns={value.overview.columns} />
          <Notices notices={value.notices} />
          <Submit busy={action.running}>Encrypt and add</Submit>
          <ActionStatus action={action} />
        </Form>
      )}
    </>
  );
}
