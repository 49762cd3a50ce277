// The screen that lists a stored study's traits and covariates, and adds or replaces some.
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Dataset } from "veil-client";
import { engine } from "../../engine";
import { link } from "../../route";
import type { Session } from "../../session";
import { Notice, Problem, Waiting } from "../../ui/feedback";
import { useLoaded } from "../../ui/hooks";
import type { Task } from "../../worker/state";
import { NeedsKey } from "../access/own-key";
import { WithDataset } from "../chooser";
import { ColumnTable } from "./columns";
import { PhenotypeForm } from "./phenotype-form";

function StoredColumns({ name }: { name: string }): VNode {
  const { value, error } = useLoaded(() => engine().storedCohort(name), [name]);
  if (!value) return error ? <Problem error={error} /> : <Waiting>Decrypting its description</Waiting>;
  if (value.columns.length === 0) return <p>It has no trait or covariate yet.</p>;
  return <ColumnTable label="Stored columns" columns={value.columns} />;
}

export function Traits(session: Session): VNode {
  // Kept here, since an upload changes the data set, which draws the form afresh.
  const [added, setAdded] = useState<{ study: string; columns: string[] }>();

  const study = ({ name, batches }: Dataset): VNode => {
    const version = batches.at(-1)?.id;
    const upload = async (columns: string[], task: Task): Promise<void> => {
      setAdded(undefined);
      await engine().uploadPhenotypes(name, task);
      setAdded({ study: name, columns });
      session.reload();
    };
    return (
      <>
        {added?.study === name && (
          <Notice kind="success">
            Added {added.columns.join(", ")} to {name}. <a href={link("gwas", name)}>Run GWAS</a>
          </Notice>
        )}
        <section class="card">
          <h2>Stored</h2>
          <StoredColumns key={version} name={name} />
        </section>
        <NeedsKey session={session} to="add traits">
          <section class="card">
            <h2>Add or replace</h2>
            <p>
              People are matched by id, and the genotypes stay as they are. A column replaces any of the same name. The
              server sees the columns' names.
            </p>
            <PhenotypeForm
              key={version}
              batches={batches.filter(({ phenotypes }) => !phenotypes?.length)}
              read={(files, options) => engine().readPhenotypes(name, files, options)}
              upload={upload}
            />
          </section>
        </NeedsKey>
      </>
    );
  };
  return (
    <WithDataset session={session} kind="genotypes">
      {study}
    </WithDataset>
  );
}
