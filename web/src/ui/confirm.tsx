import type { ComponentChildren, VNode } from "preact";
import { useId, useRef } from "preact/hooks";
import { Problem } from "./feedback";
import { useAction } from "./hooks";

interface Props {
  button: string;
  question: string;
  answer: string;
  /** Whether nothing is lost by it. */
  harmless?: boolean;
  onConfirm: () => Promise<unknown>;
  children: ComponentChildren;
}

/** A button that asks first. */
export function Confirm({ button, question, answer, harmless, onConfirm, children }: Props): VNode {
  const [dialog, action, id] = [useRef<HTMLDialogElement>(null), useAction(), useId()];
  const close = (): void => dialog.current?.close();
  return (
    <>
      <button type="button" class="quiet" onClick={() => dialog.current?.showModal()}>
        {button}
      </button>
      <dialog ref={dialog} aria-labelledby={id}>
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
              onClick={() => action.start(() => onConfirm().then(close))}
            >
              {answer}
            </button>
          </div>
        </div>
      </dialog>
    </>
  );
}
