// The end of an upload, which all kinds of data share.
import type { ComponentChildren, VNode } from "preact";
import { useState } from "preact/hooks";
import type { Dataset } from "veil-client";
import { link } from "../route";
import { ownDatasets, type Session } from "../session";
import { ActionStatus, Notice, Notices } from "../ui/feedback";
import { Form, Select, Submit, TextField } from "../ui/forms";
import type { Action } from "../ui/hooks";
import type { Task } from "../worker/state";
import { KINDS } from "./kinds";

interface Props {
  session: Session;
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

/** The last step of every upload: what was understood, a name, and the button. A trial is asked for a key here. */
export function StoreForm(props: Props): VNode {
  const { session, suggestedName, fixedName, notices, stale, action, upload } = props;
  const [typed, setTyped] = useState<string>();
  const name = fixedName || (typed ?? suggestedName);
  const busy = action.running || stale;
  const submit = (): void => session.withOwnKey(() => action.start((task) => upload(name.trim(), task)));
  return (
    <section class="card">
      <h2>What Veil understood</h2>
      {props.children}
      <Notices notices={notices} />
      <Form busy={busy} onSubmit={submit}>
        {!fixedName && (
          <TextField
            label="Name"
            hint="The server sees this name, and those of any columns."
            value={name}
            onChange={setTyped}
          />
        )}
        <div class="row">
          <Submit busy={busy}>Encrypt and upload</Submit>
          {!session.vault && <small>You choose a passphrase first.</small>}
        </div>
        <ActionStatus action={action} />
      </Form>
    </section>
  );
}

interface TargetProps {
  session: Session;
  kind: "genotypes" | "table";
  /** The stored data set's name, or "" for a new one. */
  value: string;
  onChange: (name: string) => void;
}

/** The choice between a new data set and more of a stored one. Nothing can be added to a trial's samples. */
export function Target({ session, kind, value, onChange }: TargetProps): VNode | null {
  const stored = session.vault ? ownDatasets(session, kind) : [];
  if (stored.length === 0 && !value) return null;
  const more = kind === "table" ? "More rows of" : "More people in";
  const options = stored.map(({ name }) => [name, `${more} ${name}`] as const);
  return (
    <Select
      label="Store it as"
      options={[["", `A new ${KINDS[kind].noun}`], ...options]}
      value={value}
      onChange={onChange}
    />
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
