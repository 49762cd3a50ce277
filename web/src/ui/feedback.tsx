// The components that tell the user what is happening: notices, errors, waits and progress.
import type { ComponentChildren, VNode } from "preact";
import { bytes, duration, sentence, stopped } from "../format";
import type { Stage } from "./activity";
import type { Action } from "./hooks";

/** What the user can do about an error, by the error's name. */
const ADVICE: Record<string, string> = {
  Unreachable: "Check that it is running and, if this page comes from elsewhere, that it allows this page's origin.",
  Unauthorized: "Ask the server's operator for a new token.",
};

export function Notice(props: { kind?: "info" | "warning" | "success"; children: ComponentChildren }): VNode {
  return (
    <div class={`notice ${props.kind ?? "info"}`} role="status">
      {props.children}
    </div>
  );
}

/** Shows each of the client's notices as a sentence. */
export function Notices({ kind, notices }: { kind?: "warning"; notices: string[] }): VNode {
  return (
    <>
      {notices.map((notice) => (
        <Notice key={notice} kind={kind}>
          {stopped(sentence(notice))}
        </Notice>
      ))}
    </>
  );
}

/** Shows an error with any advice for it, or nothing if there is no error. */
export function Problem({ error }: { error?: Error }): VNode | null {
  if (!error) return null;
  if (error.name === "Cancelled") return <Notice>Cancelled. Nothing was changed.</Notice>;
  // Further lines point at a place in a query, and line up only in a font of fixed width.
  const [cause = "", ...place] = error.message.split("\n");
  return (
    <div class="notice error" role="alert">
      <p>{sentence(cause)}</p>
      {place.length > 0 && (
        <pre class="excerpt" tabindex={0}>
          {place.join("\n")}
        </pre>
      )}
      {ADVICE[error.name] && <p>{ADVICE[error.name]}</p>}
    </div>
  );
}

export function Waiting({ children }: { children: ComponentChildren }): VNode {
  return (
    <p class="waiting" role="status">
      {children}
    </p>
  );
}

export function Empty({ title, children }: { title: string; children: ComponentChildren }): VNode {
  return (
    <div class="card empty">
      <h2>{title}</h2>
      {children}
    </div>
  );
}

/** Says how far a stage has come and, from its pace so far, how long it will take. */
export function pace({ done, total, unit, started }: Stage): string {
  if (total === 0) return unit === "bytes" && done > 0 ? `${bytes(done)} so far` : "";
  const amount = unit === "bytes" ? `${bytes(done)} of ${bytes(total)}` : `${Math.floor((100 * done) / total)}%`;
  const seconds = (performance.now() - started) / 1000;
  if (done > 0 && done < total) {
    const secondsLeft = (seconds * (total - done)) / done;
    return `${amount}, about ${duration(secondsLeft)} left`;
  }
  return amount;
}

interface StatusProps {
  action: Action;
  /** What to say until its first stage. */
  waiting?: string;
  /** What to say once it is cancelled, if it does not undo all that it began. */
  cancelled?: string;
}

/** An action's stages while it runs, and its error afterwards. */
export function ActionStatus({ action, waiting = "Working", cancelled }: StatusProps): VNode | null {
  const current = action.stages.at(-1);
  if (cancelled && action.error?.name === "Cancelled") return <Notice>{cancelled}</Notice>;
  if (!action.running) return <Problem error={action.error} />;
  if (!current) return <Waiting>{waiting}</Waiting>;
  return (
    <div class="stages">
      <ol>
        {action.stages.slice(0, -1).map(({ stage }) => (
          <li key={stage}>{stage}</li>
        ))}
      </ol>
      <strong role="status">{current.stage}</strong>
      {current.total ? (
        <progress aria-label={current.stage} max={current.total} value={current.done} />
      ) : (
        <progress key="unknown" aria-label={current.stage} />
      )}
      <div class="row spread">
        <small>{pace(current)}</small>
        <button type="button" onClick={action.cancel}>
          Cancel
        </button>
      </div>
    </div>
  );
}

/** A list of names, each with its value. */
export function Facts({ facts }: { facts: [name: string, value: ComponentChildren][] }): VNode {
  return (
    <dl class="facts">
      {facts.map(([name, value]) => (
        <div key={name}>
          <dt>{name}</dt>
          <dd>{value}</dd>
        </div>
      ))}
    </dl>
  );
}
