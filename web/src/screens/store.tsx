// The end of an upload, which all kinds of data share.
import type { ComponentChildren, VNode } from "preact";
import { useState } from "preact/hooks";
import type { Dataset } from "veil-client";
import { link } from "../route";
import { ActionStatus, Notice, Notices } from "../ui/feedback";
import { Form, Submit, TextField } from "../ui/forms";
import type { Action } from "../ui/hooks";
import type { Task } from "../worker/state";
import { KINDS } from "./kinds";

interface Props {
  suggestedName: string;
  /** The data set that it is added to, if any. */
  fixedName?: string;
  notices: string[];
  /** Whether what is shown is about to be replaced by a newer reading. */
  stale?: boolean;
  action: Action;
  upload: (name: string, task: Task) => Promise<void>;
  children: ComponentChildren;
}

/** The last step of every upload: what was understood, a name, and the button. */
export function StoreForm({ suggestedName, fixedName, notices, stale, action, upload, children }: Props): VNode {
  const [typed, setTyped] = useState<string>();
  const name = fixedName || (typed ?? suggestedName);
  const busy = action.running || stale;
  return (
    <section class="card">
      <h2>What Veil understood</h2>
      {children}
      <Notices notices={notices} />
      <Form busy={busy} onSubmit={() => action.start((task) => upload(name.trim(), task))}>
        {!fixedName && (
          <TextField
            label="Name"
            hint="The server sees this name, and those of any columns."
            value={name}
            onChange={setTyped}
          />
        )}
        <Submit busy={busy}>Encrypt and upload</Submit>
        <ActionStatus action={action} />
      </Form>
    </section>
  );
}

/** Says that an upload is stored, and links to the screen that works on it. */
export function Stored({ name, kind }: { name: string; kind: Dataset["kind"] }): VNode {
  const { screen, label } = KINDS[kind].action;
  return (
    <Notice kind="success">
      Stored {name}. <a href={link(screen, name)}>{label}</a>
    </Notice>
  );
}
