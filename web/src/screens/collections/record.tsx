// Viewing and changing one record. Every change is a compare-and-swap, so none overwrites a value unseen.
import type { VNode } from "preact";
import { useMemo, useState } from "preact/hooks";
import { engine } from "../../engine";
import { bytes } from "../../format";
import { Confirm } from "../../ui/confirm";
import { ActionStatus, Notice } from "../../ui/feedback";
import { save } from "../../ui/files";
import { Field, Form, OptionalFile, Submit, TextField } from "../../ui/forms";
import { useAction } from "../../ui/hooks";
import type { GetKind, Value } from "../../worker/collections";
import { keyLabel } from "./keys";
import { editableText, Preview } from "./value";

/** The client's limit. It is checked here too, so that a far larger file is never read into memory. */
const MAX_VALUE_BYTES = 128 * 2 ** 20;

/** A record as it was got, or a new one, which has no key yet. */
export interface Opened {
  key?: string;
  value: Value;
  gotBy?: GetKind;
}

async function contents(draft: string | File): Promise<Uint8Array<ArrayBuffer>> {
  if (typeof draft === "string") return new TextEncoder().encode(draft);
  if (draft.size > MAX_VALUE_BYTES) throw new Error(`${draft.name} is larger than 128 MiB, the limit for a value.`);
  return new Uint8Array(await draft.arrayBuffer());
}

/** Says that a change was not made, and shows what the record holds instead of what the user had seen. */
function Conflict({ stored, wasNew }: { stored: Value; wasNew: boolean }): VNode {
  const change = wasNew ? "This key already has a value." : "Somebody has changed this record since you read it.";
  return (
    <div class="notice warning" role="alert">
      <p>
        <strong>Nothing was written.</strong> {stored ? change : "Somebody has deleted this record since you read it."}
      </p>
      {stored && <Preview value={stored} />}
    </div>
  );
}

/** Shows a record that cannot be changed. */
export function ReadRecord({ opened: { key = "", value, gotBy } }: { opened: Opened }): VNode {
  return (
    <>
      <h3 class="key">{keyLabel(key)}</h3>
      <small role="status">
        {value ? "Read with" : "This key has no value. Looked up with"} a {gotBy} get.
      </small>
      {value && <Preview value={value} />}
    </>
  );
}

interface Props {
  collection: string;
  opened: Opened;
  onWritten: () => void;
}

/** Shows a record's value, and lets the user edit it, replace it with a file, save it as one, or delete it. */
export function RecordEditor({ collection, opened, onWritten }: Props): VNode {
  const [key, setKey] = useState(opened.key ?? "");
  const [isKeyFixed, setKeyFixed] = useState(opened.key !== undefined);
  // The value that the user last saw in the store, which the next change expects to find there.
  const [stored, setStored] = useState(opened.value);
  const [draft, setDraft] = useState<string | File>();
  const [conflict, setConflict] = useState<{ wasNew: boolean }>();
  const [done, setDone] = useState<string>();
  const action = useAction();
  const storedText = useMemo(() => (stored ? editableText(stored) : ""), [stored]);
  const shown = draft ?? storedText;

  const edit = (next: string | File | undefined): void => {
    setDraft(next);
    setDone(undefined);
  };
  const discard = (): void => {
    edit(undefined);
    setConflict(undefined);
  };
  const write = async (value: Value): Promise<void> => {
    setDone(undefined);
    const outcome = await engine().swapValue(collection, key, stored, value);
    setKeyFixed(true);
    if (outcome.swapped) {
      discard();
      setStored(value);
      setDone(value ? "Saved." : "Deleted.");
    } else {
      setConflict({ wasNew: !stored });
      setStored(outcome.current);
      // What the user meant to save stays on the screen, even if they had typed nothing.
      if (value) setDraft(shown);
    }
    onWritten();
  };
  const canSave = shown !== undefined && (draft !== undefined || !stored);
  const submit = (): void => {
    if (canSave) action.start(async () => write(await contents(shown)));
  };

  return (
    <>
      {isKeyFixed && <h3 class="key">{keyLabel(key)}</h3>}
      {opened.gotBy && !done && !conflict && (
        <small role="status">
          {stored ? "Read with" : "This key has no value. Looked up with"} a {opened.gotBy} get.
        </small>
      )}
      {conflict && <Conflict stored={stored} wasNew={conflict.wasNew} />}
      <Form busy={action.running} onSubmit={submit}>
        {!isKeyFixed && <TextField label="Key" value={key} onChange={setKey} />}
        {typeof shown === "string" && (
          <Field
            label="Value"
            control={(ids) => (
              <textarea
                {...ids}
                rows={7}
                spellcheck={false}
                readOnly={action.running}
                value={shown}
                onInput={(event) => edit(event.currentTarget.value)}
              />
            )}
          />
        )}
        {shown instanceof File && (
          <Notice>
            The value will be the file {shown.name}, of {bytes(shown.size)}.
          </Notice>
        )}
        {shown === undefined && stored && !conflict && <Preview value={stored} />}
        {!(shown instanceof File) && <OptionalFile label="Use a file as the value" value={undefined} onChange={edit} />}
        <small>Saving or deleting shows the host which record it is, even after a private get.</small>
        <div class="row">
          <Submit busy={action.running || !canSave}>{conflict && stored ? "Replace it with mine" : "Save"}</Submit>
          {draft !== undefined && (
            <button type="button" onClick={discard}>
              Discard my change
            </button>
          )}
          {stored && (
            <button type="button" onClick={() => save(key.slice(-100) || "value", new Blob([stored]))}>
              Download
            </button>
          )}
          {stored && (
            <Confirm
              button="Delete"
              question="Delete this record?"
              answer="Delete for good"
              onConfirm={() => write(null)}
            >
              <p>The host sees which record is deleted. This cannot be undone.</p>
            </Confirm>
          )}
        </div>
        <ActionStatus action={action} />
      </Form>
      {done && <Notice kind="success">{done}</Notice>}
    </>
  );
}
