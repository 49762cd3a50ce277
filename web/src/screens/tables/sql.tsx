// Writing and running SQL on stored tables.
import type { VNode } from "preact";
import { useMemo, useState } from "preact/hooks";
import type { Dataset, QueryPlan } from "veil-client";
import { engine } from "../../engine";
import { duration } from "../../format";
import type { Session } from "../../session";
import { Dialog } from "../../ui/confirm";
import { ActionStatus, Notice, Notices, Problem } from "../../ui/feedback";
import { Form, Select, Submit } from "../../ui/forms";
import { useAction, useLoaded } from "../../ui/hooks";
import type { Answer } from "../../worker/tables";
import { Nothing, Unloaded, useChoice } from "../chooser";
import { shape } from "../kinds";
import { useFreshSample } from "../samples";
import { QueryField } from "./editor/field";
import { errorSpan, quoted, type Vocabulary } from "./editor/vocabulary";
import { Changed, Plan, Result } from "./results";

const sampleQuery = (table: string): string =>
  `SELECT clinic, count(*) AS visits\nFROM ${quoted(table)}\nWHERE smoker AND age >= 50\nGROUP BY clinic`;

const CANCELLED_CHANGE = "Cancelled. A change is made whole or not at all: query the table to see which.";

/** Decrypts a table's description, and lists its columns. */
function Schema({ table: { name, batches } }: { table: Dataset }): VNode {
  const { value, error } = useLoaded(() => engine().storedTable(name), [name, batches.at(-1)?.id]);
  return (
    <>
      <Problem error={error} />
      <ul class="schema" aria-label={`Columns of ${name}`} tabindex={0}>
        {value?.columns.map(({ name, kind, returned_only }) => (
          <li key={name}>
            <code>{name}</code>
            <small>{returned_only ? `${kind}, only returned` : kind}</small>
          </li>
        ))}
      </ul>
    </>
  );
}

/** The statement that was last planned, and how far it has come. */
interface Run {
  sql: string;
  plan?: QueryPlan;
  /** What the user must agree to before it runs. */
  awaits?: "change" | "time";
  answer?: Answer;
}

function useVocabulary(tables: Dataset[]): Vocabulary {
  const words = useLoaded(() => engine().sqlWords(), []).value;
  const named = tables.map(({ name, columns }) => ({ name, columns }));
  // Changing the editor's words closes its list of completions, so a refresh that changes nothing must not.
  return useMemo(() => ({ keywords: [], functions: [], ...words, tables: named }), [words, JSON.stringify(named)]);
}

interface Props {
  session: Session;
  tables: Dataset[];
  /** The one whose columns are listed. A query may use any. */
  table: Dataset;
  onChoose: (name: string) => void;
}

/** The editor beside a table's columns, with the plan and the answer of the last run. */
function Workbench({ session, tables, table, onChoose }: Props): VNode {
  const [typed, setTyped] = useState<string>();
  const [run, setRun] = useState<Run>();
  const action = useAction();
  const vocabulary = useVocabulary(tables);
  const sql = typed ?? `SELECT count(*) FROM ${quoted(table.name)}`;
  const errorPlace = useMemo(() => action.error && run && errorSpan(action.error, run.sql), [action.error]);

  const submit = (text: string, step: "explain" | "run"): void =>
    action.start(async (task) => {
      setRun({ sql: text });
      const plan = await engine().prepare(text);
      const planned = { sql: text, plan };
      setRun(planned);
      if (step === "explain" || plan.explain) return;
      if (plan.changes) return setRun({ ...planned, awaits: "change" });
      if (plan.over_limit) return setRun({ ...planned, awaits: "time" });
      setRun({ ...planned, answer: await engine().execute(false, task) });
    });
  /** Runs the planned statement, to whose effect and time the user has agreed. */
  const proceed = (agreed: Run): void =>
    action.start(async (task) => {
      const started = { ...agreed, awaits: undefined };
      setRun(started);
      setRun({ ...started, answer: await engine().execute(true, task).finally(session.reload) });
    });
  useFreshSample(table.name, ({ name }) => {
    setTyped(sampleQuery(name));
    submit(sampleQuery(name), "run");
  });

  const { plan, answer, awaits } = run ?? {};
  const time = duration(plan?.cost.seconds ?? 0);
  return (
    <>
      <div class="workbench">
        <section class="card" aria-label="Editor">
          <Form busy={action.running} onSubmit={() => submit(sql, "run")}>
            <QueryField
              value={sql}
              vocabulary={vocabulary}
              error={run?.sql === sql ? errorPlace : undefined}
              onChange={setTyped}
              onRun={(text) => submit(text, "run")}
            />
            <div class="row">
              <Submit busy={action.running}>Run query</Submit>
              <button type="button" aria-disabled={action.running} onClick={() => submit(sql, "explain")}>
                Explain
              </button>
              <small class="keys">Ctrl+Enter runs. Ctrl+Space completes.</small>
            </div>
            <ActionStatus action={action} cancelled={plan?.changes ? CANCELLED_CHANGE : undefined} />
          </Form>
          <Notices notices={plan?.notices ?? []} />
          {run && awaits === "time" && (
            <Notice kind="warning">
              <p>This would take about {time}, which is over the limit of 10 minutes.</p>
              <button type="button" onClick={() => proceed(run)}>
                Run it anyway
              </button>
            </Notice>
          )}
        </section>
        <section class="card" aria-label="Tables">
          <Select
            label="Table"
            hint={shape(table)}
            options={tables.map(({ name }) => name)}
            value={table.name}
            onChange={onChoose}
          />
          <Schema key={table.name} table={table} />
        </section>
      </div>
      {run && awaits === "change" && (
        <Dialog
          question={session.vault ? "Run this change?" : "The samples cannot be changed"}
          answer={session.vault ? "Change the table" : "Set up my key"}
          harmless={!session.vault}
          onConfirm={() => (session.vault ? proceed(run) : session.withOwnKey())}
          onClose={() => setRun((now) => now && { ...now, awaits: undefined })}
        >
          <pre>{run.sql}</pre>
          {session.vault ? (
            <p>This changes stored data, and cannot be undone. It will take about {time}.</p>
          ) : (
            <p>Nothing that you type is stored under a throwaway key. With your own, you can change your tables.</p>
          )}
        </Dialog>
      )}
      {answer && (plan?.changes ? <Changed answer={answer} /> : <Result answer={answer} />)}
      {plan && <Plan plan={plan} isOpen={!answer && !action.running} />}
    </>
  );
}

export function Sql(session: Session): VNode {
  const { own, chosen, choose } = useChoice(session, "table");
  if (!own) return <Unloaded {...session} />;
  if (!chosen) return <Nothing session={session} kind="table" />;
  return <Workbench session={session} tables={own} table={chosen} onChoose={choose} />;
}
