// Uploading a sparse matrix.
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { engine } from "../../engine";
import { nameFrom } from "../../format";
import type { Session } from "../../session";
import { useDropped } from "../../ui/dropped";
import { Problem, Waiting } from "../../ui/feedback";
import { DropZone, FileName } from "../../ui/files";
import { Checkbox } from "../../ui/forms";
import { useAction, useLoaded } from "../../ui/hooks";
import type { Task } from "../../worker/state";
import { takeFiles } from "../drop-anywhere";
import { SampleButton } from "../samples";
import { Stored, StoreForm } from "../store";
import { MatrixFacts } from "./picture";

/** Takes a matrix file, shows what was understood, and uploads it. */
export function UploadMatrix(session: Session): VNode {
  const [file, setFile] = useState<File>();
  const [leftOut, setLeftOut] = useState<File[]>([]);
  const [real, setReal] = useState(false);
  const [stored, setStored] = useState<string>();
  const action = useAction();
  const understood = useLoaded(() => file && engine().readMatrix(file, real), [file, real]);

  const upload = async (name: string, task: Task): Promise<void> => {
    await engine().uploadMatrix(name, task);
    setFile(undefined);
    setStored(name);
    session.reload();
  };
  useDropped(
    (kinds) => (kinds.includes("matrix") || kinds.every((kind) => kind === "unknown")) && !action.running,
    (files, identities) => {
      const chosen = files.find((_, index) => identities[index]?.kind === "matrix") ?? files[0];
      setFile(chosen);
      setLeftOut(files.filter((other) => other !== chosen));
    },
  );
  return (
    <>
      {stored && !file && <Stored name={stored} kind="matrix" />}
      <section class="card" inert={action.running}>
        <DropZone onFiles={takeFiles}>A Matrix Market file, plain or gzipped.</DropZone>
        {file && <FileName file={file} leftOut={leftOut} />}
        <Checkbox label="Store integers as real numbers" value={real} onChange={setReal} />
        {!file && <SampleButton session={session} kind="matrix" />}
      </section>
      <Problem error={understood.error} />
      {file && understood.loading && <Waiting>Reading and checking the file</Waiting>}
      {file && understood.value && !understood.loading && (
        <StoreForm
          session={session}
          suggestedName={nameFrom(file.name)}
          notices={understood.value.notices}
          action={action}
          upload={upload}
        >
          <MatrixFacts overview={understood.value.overview} />
        </StoreForm>
      )}
    </>
  );
}
