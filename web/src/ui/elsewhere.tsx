// Showing the work of the screens that are out of sight.
import type { VNode } from "preact";
import { useEffect } from "preact/hooks";
import { engine } from "../engine";
import { link } from "../route";
import { activity, forgetWork, type Work } from "./activity";
import { pace } from "./feedback";
import { useStore } from "./store";

function Line({ work: { id, screen, stage, state }, title }: { work: Work; title: string }): VNode {
  const show = (
    <a href={link(screen)} aria-label={`Show ${title}`}>
      Show
    </a>
  );
  if (state !== "running") {
    return (
      <div class={`notice row spread ${state === "failed" ? "error" : "success"}`} role="status">
        <span>
          <strong>{title}</strong> {state === "failed" ? "has stopped with an error." : "has finished."}
        </span>
        {show}
      </div>
    );
  }
  return (
    <div class="notice row spread">
      <span>
        <strong>{title}:</strong> {stage.stage} <small>{pace(stage)}</small>
      </span>
      <span class="row">
        {show}
        <button type="button" aria-label={`Cancel ${title}`} onClick={() => void engine().cancel(id)}>
          Cancel
        </button>
      </span>
    </div>
  );
}

/** Lists what runs on other screens than `current`, and what has ended there since the user left. */
export function WorkElsewhere({ current, titleOf }: { current: string; titleOf: (screen: string) => string }): VNode {
  const all = useStore(activity);
  useEffect(() => forgetWork(({ screen, state }) => state !== "running" && screen === current), [all, current]);
  const elsewhere = all.filter(({ screen }) => screen !== current && screen !== "");
  return (
    <section class="elsewhere" aria-label="Work on other screens" hidden={elsewhere.length === 0}>
      {elsewhere.map((work) => (
        <Line key={work.id} work={work} title={titleOf(work.screen)} />
      ))}
    </section>
  );
}
