// Leading a user from a trial to a key of their own.
import type { ComponentChildren, VNode } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import type { Session } from "../../session";
import { lastingVault } from "../../trial";
import { Empty } from "../../ui/feedback";
import { useAction, useLoaded } from "../../ui/hooks";
import type { Vault } from "../../vault";
import { countDatasets, ownServer, type Visit } from "../../visit";
import { focusFirstControl } from "./gate";
import { type FrameProps, KeySteps } from "./key-steps";

export function TrialBanner({ onAsk }: { onAsk: () => void }): VNode {
  return (
    <div class="trial row spread">
      <small>You are trying Veil with a throwaway key, which is for samples only.</small>
      <button type="button" onClick={onAsk}>
        Set up my key
      </button>
    </div>
  );
}

/** Shows `children` under the user's own key. In a trial it says what needs one, and offers to set it up. */
export function NeedsKey(props: { session: Session; to: string; children?: ComponentChildren }): VNode {
  if (props.session.vault) return <>{props.children}</>;
  return (
    <Empty title={`You need a key of your own to ${props.to}`}>
      <p>The throwaway key ends with this tab, so nothing of yours is ever stored under it.</p>
      <button type="button" class="primary" onClick={() => props.session.withOwnKey()}>
        Choose a passphrase
      </button>
    </Empty>
  );
}

function DialogStep({ title, children }: FrameProps): VNode {
  const step = useRef<HTMLDivElement>(null);
  useLayoutEffect(() => focusFirstControl(step.current), [title]);
  return (
    <div class="screen" ref={step}>
      <h2 id="key-step">{title}</h2>
      {children}
    </div>
  );
}

interface Props {
  visit: Visit;
  connected: Session["connected"];
  onReady: (vault: Vault) => Promise<void>;
  onDeclined: (isThrowawayGone: boolean) => void;
}

/** Asks for a passphrase and a recovery copy over the current screen, which keeps its files. */
export function KeyDialog({ visit, connected, onReady, onDeclined }: Props): VNode {
  const dialog = useRef<HTMLDialogElement>(null);
  const isThrowawayGone = useRef(false);
  const action = useAction();
  const datasets = useLoaded(() => countDatasets(visit), [visit]);
  // Whether it starts with creating or with importing depends on the count, so it opens once that is known.
  useLayoutEffect(() => {
    if (datasets.loading) return;
    const opener = document.activeElement as HTMLElement | null;
    dialog.current?.showModal();
    focusFirstControl(dialog.current);
    return () => queueMicrotask(() => opener?.focus());
  }, [datasets.loading]);

  // While the worker is changing its key or its server, nothing behind the dialog may be used.
  const onClose = (): void => (action.running ? dialog.current?.showModal() : onDeclined(isThrowawayGone.current));
  return (
    <dialog ref={dialog} aria-labelledby="key-step" onClose={onClose}>
      <div class="card">
        <KeySteps
          Frame={DialogStep}
          server={ownServer()}
          token={visit.token}
          datasets={datasets.value ?? 0}
          homeKey={visit.key_file}
          action={action}
          connected={connected}
          onHeld={() => (isThrowawayGone.current = true)}
          onReady={async ({ keyFile }) => onReady(await lastingVault(visit, keyFile))}
        />
        <div class="row spread footer">
          <small>This ends the trial, and its samples.</small>
          <button type="button" onClick={() => dialog.current?.close()}>
            Not now
          </button>
        </div>
      </div>
    </dialog>
  );
}
