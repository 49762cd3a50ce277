// Backing up, restoring, and checking that what is stored is intact. None of it decrypts anything.
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { engine } from "../engine";
import { bytes, count, counted, sentence } from "../format";
import { saveBackup } from "../saving";
import type { Session } from "../session";
import { useDropped } from "../ui/dropped";
import { ActionStatus, Notice, Notices } from "../ui/feedback";
import { Checkboxes, Form, OptionalFile, Submit } from "../ui/forms";
import { useAction } from "../ui/hooks";
import type { Task } from "../worker/state";
import { NeedsKey } from "./access/own-key";
import { total } from "./kinds";

function BackUp({ datasets: { value: datasets = [] } }: Session): VNode {
  // The names that are left out, so that a new data set is in the backup unless the user says otherwise.
  const [skipped, setSkipped] = useState<string[]>([]);
  const [saved, setSaved] = useState<string>();
  const action = useAction();
  const all = datasets.map(({ name }) => name);
  const chosen = datasets.filter(({ name }) => !skipped.includes(name));
  const names = chosen.map(({ name }) => name);

  const backUp = async (task: Task): Promise<void> => {
    setSaved(undefined);
    if (names.length === 0) throw new Error("Choose at least one data set.");
    setSaved(await saveBackup(names, task));
  };
  return (
    <section class="card">
      <h2>Back up</h2>
      <p>A backup is one file, and stays encrypted. Your key is not in it, so keep your recovery copy too.</p>
      {all.length === 0 && <small>There is nothing to back up yet.</small>}
      {all.length > 0 && (
        <Form busy={action.running} onSubmit={() => action.start(backUp)}>
          <Checkboxes
            label="Data sets"
            hint={`About ${bytes(chosen.reduce((sum, dataset) => sum + total(dataset, "bytes"), 0))}`}
            options={all}
            value={names}
            onChange={(ticked) => setSkipped(all.filter((name) => !ticked.includes(name)))}
          />
          <Submit busy={action.running}>Save backup</Submit>
          <ActionStatus action={action} />
        </Form>
      )}
      {saved && <Notice kind="success">Saved {saved}.</Notice>}
    </section>
  );
}

function Restore({ reload }: Session): VNode {
  const [file, setFile] = useState<File>();
  const [outcome, setOutcome] = useState<{ restored: string[]; skipped: string[] }>();
  const action = useAction();
  useDropped(
    (kinds) => kinds.includes("backup"),
    (files, identities) => setFile(files[identities.findIndex(({ kind }) => kind === "backup")]),
  );

  const restore = async (task: Task): Promise<void> => {
    setOutcome(undefined);
    if (!file) throw new Error("Choose a backup file.");
    setOutcome(await engine().restore(file, task).finally(reload));
    setFile(undefined);
  };
  const { restored = [], skipped = [] } = outcome ?? {};
  return (
    <section class="card">
      <h2>Restore</h2>
      <p>A backup's data sets are stored again, here or on another server. None replaces one that is already there.</p>
      <Form busy={action.running} onSubmit={() => action.start(restore)}>
        <OptionalFile label="Backup file" value={file} onChange={setFile} />
        <Submit busy={action.running}>Restore</Submit>
        <ActionStatus action={action} cancelled="Cancelled. Any data set that was already complete stays." />
      </Form>
      {outcome && restored.length + skipped.length === 0 && <Notice>The backup holds no data set.</Notice>}
      {restored.length > 0 && <Notice kind="success">Restored {restored.join(", ")}.</Notice>}
      {skipped.length > 0 && (
        <Notice kind="warning">
          Not restored, because the name is taken: {skipped.join(", ")}. To replace a data set, delete it first.
        </Notice>
      )}
    </section>
  );
}

function Verify(): VNode {
  const [found, setFound] = useState<{ checked: number; damaged: string[]; notes: string[] }>();
  const action = useAction();
  const verify = async (task: Task): Promise<void> => {
    setFound(undefined);
    setFound(await engine().verify(task));
  };
  return (
    <section class="card">
      <h2>Check for damage</h2>
      <p>The server reads all that you have stored, and compares it with its checksums.</p>
      <Form busy={action.running} onSubmit={() => action.start(verify)}>
        <Submit busy={action.running}>Verify</Submit>
        <ActionStatus action={action} />
      </Form>
      <Notices kind="warning" notices={found?.notes ?? []} />
      {found?.damaged.length === 0 && (
        <Notice kind="success">Nothing is damaged: {counted(found.checked, "stored piece")} checked.</Notice>
      )}
      {found && found.damaged.length > 0 && (
        <div class="notice error" role="alert">
          <p>
            Damaged: {count(found.damaged.length)} of {counted(found.checked, "stored piece")}. Delete a damaged data
            set, and restore it from a backup.
          </p>
          <ul>
            {found.damaged.map((finding) => (
              <li key={finding}>{sentence(finding)}</li>
            ))}
          </ul>
        </div>
      )}
    </section>
  );
}

export function Backups(session: Session): VNode {
  return (
    <NeedsKey session={session} to="back up or restore data">
      <BackUp {...session} />
      <Restore {...session} />
      <Verify />
    </NeedsKey>
  );
}
