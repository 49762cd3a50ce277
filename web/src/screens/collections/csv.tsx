// Importing a CSV file into a collection, and exporting one.
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Dataset, Imported } from "veil-client";
import { engine } from "../../engine";
import { counted } from "../../format";
import { downloadDataset } from "../../saving";
import { areSheets, useDropped } from "../../ui/dropped";
import { ActionStatus, Notice, Notices } from "../../ui/feedback";
import { DropZone } from "../../ui/files";
import { asError, useAction } from "../../ui/hooks";
import type { Task } from "../../worker/state";

interface Props {
  dataset: Dataset;
  /** Called after any import, with the number of records that it is known to have put. */
  onImported: (records: number) => void;
}

export function ImportAndExport({ dataset, onImported }: Props): VNode {
  const { name } = dataset;
  const [file, setFile] = useState<File>();
  const [imported, setImported] = useState<Imported>();
  const action = useAction();

  const choose = ([first]: File[]): void => {
    setFile(first);
    setImported(undefined);
  };
  const importFile = async (chosen: File, task: Task): Promise<void> => {
    try {
      const outcome = await engine().importRecords(name, chosen, task);
      setImported(outcome);
      setFile(undefined);
      onImported(outcome.records);
    } catch (thrown) {
      // Unlike other work, an import that breaks off is not undone.
      onImported(0);
      if (asError(thrown).name !== "Cancelled") throw thrown;
      throw new Error("The import was stopped, and its first records may be stored. Import it again to complete it.", {
        cause: thrown,
      });
    }
  };
  const exportAll = (task: Task): Promise<string> => downloadDataset(dataset, task);
  useDropped((kinds) => areSheets(kinds) && !action.running, choose);

  return (
    <section class="card">
      <div class="row spread">
        <h2>Import and export</h2>
        <button type="button" aria-disabled={action.running} onClick={() => action.start(exportAll)}>
          Export as CSV
        </button>
      </div>
      <div inert={action.running}>
        <DropZone onFiles={choose}>A CSV file with a header, and then a key and a value on each line.</DropZone>
      </div>
      {file && (
        <div class="row">
          <button
            type="button"
            class="primary"
            aria-disabled={action.running}
            onClick={() => action.start((task) => importFile(file, task))}
          >
            Encrypt and import
          </button>
          <small>A key in {file.name} that is already stored gets the file's value.</small>
        </div>
      )}
      <ActionStatus action={action} />
      {imported && <Notice kind="success">Imported {counted(imported.records, "record")}.</Notice>}
      <Notices notices={imported?.notices ?? []} />
    </section>
  );
}
