// The lock screen, which a returning user sees first.
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { engine } from "../../engine";
import { Problem } from "../../ui/feedback";
import { Form, Submit, TextField } from "../../ui/forms";
import { useAction } from "../../ui/hooks";
import type { Vault } from "../../vault";
import { Gate } from "./gate";
import { ForgetKey } from "./key";

/** The screen that asks for the passphrase of the key that this browser holds. */
export function Unlock(props: {
  vault: Vault;
  onUnlocked: (vault: Vault) => Promise<void>;
  onForget: () => Promise<void>;
}): VNode {
  const [passphrase, setPassphrase] = useState("");
  const action = useAction();
  const unlock = async (): Promise<void> => {
    await engine().unlock(props.vault, passphrase);
    await props.onUnlocked(props.vault);
  };
  return (
    <Gate title="Unlock your key">
      <Form busy={action.running} onSubmit={() => action.start(unlock)}>
        <TextField
          label="Passphrase"
          hint={`For key ${props.vault.fingerprint.slice(0, 8)}`}
          secret="current-password"
          value={passphrase}
          onChange={setPassphrase}
        />
        <Problem error={action.error} />
        <div class="row">
          <Submit busy={action.running}>Unlock</Submit>
          <ForgetKey vault={props.vault} onForget={props.onForget} />
        </div>
      </Form>
    </Gate>
  );
}
