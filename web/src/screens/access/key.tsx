// Looking after the key: its recovery copy, its passphrase, and its removal from this browser.
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { engine } from "../../engine";
import type { Session } from "../../session";
import { Confirm } from "../../ui/confirm";
import { Facts, Notice } from "../../ui/feedback";
import { TextField } from "../../ui/forms";
import type { Vault } from "../../vault";
import { type Connection, ConnectionForm } from "./connection";
import { NeedsKey } from "./own-key";
import { checkPassphrase, saveRecoveryCopy } from "./safekeeping";

type OwnKeyProps = Pick<Session, "setVault"> & { vault: Vault };

/** A button that locks the key under a new passphrase, and saves a new recovery copy. */
function ChangePassphrase({ vault, setVault }: OwnKeyProps): VNode {
  const [typed, setTyped] = useState({ old: "", next: "", again: "" });
  const change = async (): Promise<void> => {
    checkPassphrase(typed.next, typed.again);
    const changed = { ...vault, keyFile: await engine().relock(vault.keyFile, typed.old, typed.next) };
    await setVault(changed);
    setTyped({ old: "", next: "", again: "" });
    saveRecoveryCopy(changed);
  };
  const input = (key: keyof typeof typed, label: string): VNode => (
    <TextField
      label={label}
      secret={key === "old" ? "current-password" : "new-password"}
      value={typed[key]}
      onChange={(text) => setTyped({ ...typed, [key]: text })}
    />
  );
  return (
    <Confirm
      button="Change passphrase"
      question="Change the passphrase?"
      answer="Change it and save a copy"
      harmless
      onConfirm={change}
    >
      <p>Earlier recovery copies still open with the old passphrase, so replace them.</p>
      {input("old", "Current passphrase")}
      {input("next", "New passphrase")}
      {input("again", "New one once more")}
    </Confirm>
  );
}

function SaveCopy({ vault }: { vault: Vault }): VNode {
  return (
    <button type="button" onClick={() => saveRecoveryCopy(vault)}>
      Save recovery copy
    </button>
  );
}

/** A button that removes the key from this browser, after offering a recovery copy. */
export function ForgetKey({ vault, onForget }: { vault: Vault; onForget: () => Promise<void> }): VNode {
  return (
    <Confirm
      button="Use another key"
      question="Remove this key from the browser?"
      answer="Remove key"
      onConfirm={onForget}
    >
      <p>If you have no recovery copy, the data that it encrypted is lost for good.</p>
      <SaveCopy vault={vault} />
    </Confirm>
  );
}

function OwnKey({ vault, setVault }: OwnKeyProps): VNode {
  const [changed, setChanged] = useState(false);
  const reconnect = async ({ server, token }: Connection): Promise<void> => {
    await setVault(await engine().makeVault(server, token, vault.keyFile));
    setChanged(true);
  };
  return (
    <>
      <section class="card">
        <h2>Your key</h2>
        <Facts facts={[["Fingerprint", <code key="">{vault.fingerprint}</code>]]} />
        <p>
          It rests in this browser under your passphrase. A recovery copy works in another browser, and as{" "}
          <code>key.json</code> for the <code>veil</code> command.
        </p>
        <div class="row">
          <SaveCopy vault={vault} />
          <ChangePassphrase vault={vault} setVault={setVault} />
          <ForgetKey vault={vault} onForget={() => setVault(undefined)} />
        </div>
      </section>
      <section class="card">
        <h2>Change the server or token</h2>
        <ConnectionForm server={vault.server} onConnected={reconnect} />
        {changed && <Notice kind="success">Connected to {vault.server}.</Notice>}
      </section>
    </>
  );
}

/** The screen for looking after the key, and for changing the server or the token. */
export function KeyScreen(session: Session): VNode {
  const { vault, setVault } = session;
  return vault ? <OwnKey vault={vault} setVault={setVault} /> : <NeedsKey session={session} to="store data" />;
}
