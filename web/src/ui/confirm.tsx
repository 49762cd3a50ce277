// Asking the user before an action is taken.
import type { ComponentChildren, VNode } from "preact";
import { useId, useLayoutEffect, useRef, useState } from "preact/hooks";
import { Problem } from "./feedback";
import { useAction } from "./hooks";

interface Question {
  question: string;
  /** The label of the button that confirms. */
  answer: string;
  /** Whether nothing is lost by it. */
  harmless?: boolean;
  /** The dialog stays until what this returns has resolved, and shows its error if it fails. */
  onConfirm: () => unknown;
  children: ComponentChildren;
}

/** A dialog that is open for as long as it is mounted. It calls `onClose` whatever the user answers. */
export function Dialog(props: Question & { onClose: () => void }): VNode {
  const { question, answer, harmless, onConfirm, onClose, children } = props;
  const dialog = useRef<HTMLDialogElement>(null);
  const action = useAction();
  const id = useId();
  useLayoutEffect(() => dialog.current?.showModal(), []);

  const close = (): void => dialog.current?.close();
  const confirm = (): void =>
    action.start(async () => {
      await onConfirm();
      close();
    });
  // A dialog may lie within a form, so it has none of its own to take Enter.
  const confirmOnEnter = (event: KeyboardEvent): void => {
    if (event.key !== "Enter" || !(event.target instanceof HTMLInputElement)) return;
    event.preventDefault();
    confirm();
  };
  return (
    <dialog ref={dialog} aria-labelledby={id} onClose={onClose} onKeyDown={confirmOnEnter}>
      <div class="card">
        <h2 id={id}>{question}</h2>
        {children}
        <Problem error={action.error} />
        <div class="row">
          <button type="button" onClick={close}>
            Go back
          </button>
          <button
            type="button"
            class={harmless ? "primary" : "danger"}
            aria-disabled={action.running}
            onClick={confirm}
          >
            {answer}
          </button>
        </div>
      </div>
    </dialog>
  );
}

/** A button that opens a dialog, and calls `onConfirm` only if the user agrees there. */
export function Confirm({ button, ...question }: Question & { button: string }): VNode {
  const [isOpen, setOpen] = useState(false);
  return (
    <>
      <button type="button" class="quiet" onClick={() => setOpen(true)}>
        {button}
      </button>
      {isOpen && <Dialog {...question} onClose={() => setOpen(false)} />}
    </>
  );
}
