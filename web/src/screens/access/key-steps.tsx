// Making or importing a key, and saving a new one's recovery copy. A first visit and a trial both end this way.
import type { ComponentChildren, FunctionComponent, VNode } from "preact";
import { useState } from "preact/hooks";
import { engine } from "../../engine";
import { counted } from "../../format";
import { stopAllWork } from "../../ui/activity";
import { useDropped } from "../../ui/dropped";
import { Notice, Problem } from "../../ui/feedback";
import { Form, OptionalFile, Submit, TextField } from "../../ui/forms";
import type { Action } from "../../ui/hooks";
import type { Vault } from "../../vault";
import { checkPassphrase, saveRecoveryCopy } from "./safekeeping";

const LARGEST_KEY_FILE = 1 << 16;

export interface FrameProps {
  title: string;
  children: ComponentChildren;
}

interface Props {
  /** What surrounds each step. */
  Frame: FunctionComponent<FrameProps>;
  server: string;
  token: string;
  /** The number of data sets that the owner already has. */
  datasets: number;
  /** The key file of the server's home, which the user need not look for. */
  homeKey?: string | null;
  action: Action;
  /** Whatever the worker is still doing to connect. The key must not change before that has ended. */
  connected?: Promise<unknown>;
  /** Is called as soon as the worker holds the key in place of any other. */
  onHeld?: () => void;
  onReady: (vault: Vault) => Promise<void>;
  /** Stands below the first step. */
  children?: ComponentChildren;
}

type Source = "new" | "file" | "home";

const WORDS: Record<Source, { title: string; submit: string; hint?: string }> = {
  new: {
    title: "Create your key",
    submit: "Create key",
    hint: "It locks the key in this browser. Use at least 12 characters: several unrelated words are best.",
  },
  file: { title: "Import your key", submit: "Import key" },
  home: { title: "Unlock your key", submit: "Unlock", hint: "The one that you use with the veil command." },
};

/** Creates a key or opens one. It starts with opening if the owner already has a key or data sets. */
function KeyStep(props: Props & { onCreated: (vault: Vault) => void }): VNode {
  const { Frame, server, token, datasets, homeKey, action } = props;
  const [chosen, setChosen] = useState<Source>();
  const [file, setFile] = useState<File>();
  const [passphrase, setPassphrase] = useState("");
  const [again, setAgain] = useState("");
  const source = chosen ?? (homeKey ? "home" : datasets > 0 ? "file" : "new");
  const { title, submit, hint } = WORDS[source];
  useDropped(
    (kinds) => kinds.includes("key"),
    ([first]) => {
      setChosen("file");
      setFile(first);
    },
  );

  const untilIdle = async (): Promise<void> => {
    await Promise.allSettled([props.connected]);
    await stopAllWork();
  };
  const create = async (): Promise<void> => {
    checkPassphrase(passphrase, again);
    await untilIdle();
    const keyFile = await engine().createKey(passphrase);
    props.onHeld?.();
    props.onCreated(await engine().makeVault(server, token, keyFile));
  };
  const open = async (): Promise<void> => {
    const keyFile = source === "home" ? homeKey : await file?.slice(0, LARGEST_KEY_FILE).text();
    if (!keyFile) throw new Error("Choose your key file.");
    await untilIdle();
    await engine().importKey(keyFile, passphrase);
    props.onHeld?.();
    await props.onReady(await engine().makeVault(server, token, keyFile));
  };

  return (
    <Frame title={title}>
      {datasets > 0 && source !== "home" && (
        <Notice>You have {counted(datasets, "data set")} here. Only the key that encrypted one can open it.</Notice>
      )}
      <Form busy={action.running} onSubmit={() => action.start(source === "new" ? create : open)}>
        {source === "file" && (
          <OptionalFile
            label="Key file"
            hint="A recovery copy, or the veil command's key.json."
            value={file}
            onChange={setFile}
          />
        )}
        <TextField
          label="Passphrase"
          hint={hint}
          secret={source === "new" ? "new-password" : "current-password"}
          value={passphrase}
          onChange={setPassphrase}
        />
        {source === "new" && <TextField label="Once more" secret="new-password" value={again} onChange={setAgain} />}
        <Problem error={action.error} />
        <div class="row">
          <Submit busy={action.running}>{submit}</Submit>
          <button type="button" class="quiet" onClick={() => setChosen(source === "file" ? "new" : "file")}>
            {source === "file" ? "Create a new key instead" : "I have a key file"}
          </button>
        </div>
      </Form>
      {props.children}
    </Frame>
  );
}

/** The user cannot go on with a new key without saving a recovery copy. */
function RecoveryStep({ Frame, vault, action, onReady }: Props & { vault: Vault }): VNode {
  const [saved, setSaved] = useState(false);
  const saveCopy = (): void => {
    saveRecoveryCopy(vault);
    setSaved(true);
  };
  return (
    <Frame title="Save a recovery copy">
      <p>
        A browser can lose its storage. Without this file and your passphrase, nobody can recover your data: not even
        the server's operator.
      </p>
      <Problem error={action.error} />
      <div class="row">
        <button type="button" class={saved ? "" : "primary"} onClick={saveCopy}>
          Save recovery copy
        </button>
        <button type="button" class="primary" disabled={!saved} onClick={() => action.start(() => onReady(vault))}>
          Continue
        </button>
      </div>
    </Frame>
  );
}

export function KeySteps(props: Props): VNode {
  const [created, setCreated] = useState<Vault>();
  return created ? <RecoveryStep {...props} vault={created} /> : <KeyStep {...props} onCreated={setCreated} />;
}
