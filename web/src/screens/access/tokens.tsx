// Listing, making and revoking access tokens.
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Token } from "veil-client";
import { engine } from "../../engine";
import { date } from "../../format";
import type { Session } from "../../session";
import { Confirm } from "../../ui/confirm";
import { Notice, Problem, Waiting } from "../../ui/feedback";
import { Form, Radios, Submit, TextField } from "../../ui/forms";
import { useAction, useLoaded } from "../../ui/hooks";
import { Table } from "../../ui/table";
import { createToken, type Visit } from "../../visit";
import { NeedsKey } from "./own-key";

const ROLES = [
  { value: "owner", label: "Owner", hint: "May list, analyse, add and delete all your data sets." },
  { value: "contributor", label: "Contributor", hint: "May only add to them." },
] as const;

function permission({ role, dataset }: Token): string {
  if (role === "contributor") return dataset ? `Add to ${dataset}` : "Add to any data set";
  return role === "owner" ? "Everything" : "Compute for the server";
}

/** Makes a token, and shows it this once. */
function NewToken({ visit, onMade }: { visit: Visit; onMade: () => void }): VNode {
  const [role, setRole] = useState<(typeof ROLES)[number]["value"]>("owner");
  const [label, setLabel] = useState("");
  const [made, setMade] = useState<string>();
  const action = useAction();
  const make = async (): Promise<void> => {
    setMade(undefined);
    setMade(await createToken(visit, role, label.trim()));
    setLabel("");
    onMade();
  };
  return (
    <>
      <Form busy={action.running} onSubmit={() => action.start(make)}>
        <Radios label="Role" options={ROLES} value={role} onChange={setRole} />
        <TextField optional label="Whom it is for" hint="One word, such as laptop." value={label} onChange={setLabel} />
        <Problem error={action.error} />
        <Submit busy={action.running}>Make token</Submit>
      </Form>
      {made && (
        <Notice kind="success">
          <p>Copy it now. The server keeps only its hash, so it cannot be shown again.</p>
          <div class="row">
            <code>{made}</code>
            {/* A page that is served without TLS has no clipboard. */}
            {isSecureContext && (
              <button type="button" onClick={() => void navigator.clipboard.writeText(made)}>
                Copy
              </button>
            )}
            <button type="button" onClick={() => setMade(undefined)}>
              Hide
            </button>
          </div>
        </Notice>
      )}
    </>
  );
}

function OwnTokens({ visit, datasets, reload }: Session): VNode {
  const tokens = useLoaded(() => engine().tokens(), [datasets.value]);
  const row = (token: Token): (VNode | string)[] => [
    <div key="name">
      {token.label || "No name"}
      <br />
      <small>
        {token.id}, made {date(token.created)}
      </small>
    </div>,
    permission(token),
    <Confirm
      key={token.id}
      button="Revoke"
      question={`Revoke the token ${token.label || token.id}?`}
      answer="Revoke for good"
      onConfirm={() => engine().revoke(token.id).then(reload)}
    >
      <p>Whoever uses it loses access at once. If this browser does, it will need another.</p>
    </Confirm>,
  ];
  const headings = ["Token", "May do", "Action"].map((title) => ({ title }));
  return (
    <>
      <section class="card">
        <h2>Your tokens</h2>
        <Problem error={tokens.error} />
        {!tokens.value && tokens.loading && <Waiting>Asking the server</Waiting>}
        {tokens.value && <Table label="Tokens" headings={headings} rows={tokens.value.map(row)} />}
      </section>
      <section class="card">
        <h2>New token</h2>
        {visit ? (
          <NewToken visit={visit} onMade={reload} />
        ) : (
          <p>
            Only somebody at the server's machine can make one: with <code>veil token create</code>, or here, after
            opening the page with <code>veil serve --open</code>. To let another party add to one data set, use Invite
            under Data sets.
          </p>
        )}
      </section>
    </>
  );
}

export function Tokens(session: Session): VNode {
  return (
    <NeedsKey session={session} to="manage tokens">
      <OwnTokens {...session} />
    </NeedsKey>
  );
}
