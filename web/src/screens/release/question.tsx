// Asking one differentially private question of a cohort.
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Question, Released } from "veil-client";
import { engine } from "../../engine";
import { commaList, sentence } from "../../format";
import { ActionStatus, Notice } from "../../ui/feedback";
import { Form, Select, Submit, TextField } from "../../ui/forms";
import { useAction } from "../../ui/hooks";
import type { Task } from "../../worker/state";

interface Labels {
  title: string;
  /** The label of the field for the number `k`, if the question takes one. */
  k?: string;
  /** The label of the field for variants, if the question takes any. */
  variants?: string;
}

const QUERIES: Record<Question["query"], Labels> = {
  count: { title: "How many variants are significant", k: "Give a range from this count on" },
  top: { title: "The most significant variants", k: "Number of variants" },
  block: { title: "The longest block of correlated variants", variants: "Must hold one of" },
  pvalue: { title: "One variant's p-value", variants: "Variant" },
  correlation: { title: "Two variants' correlation", variants: "Two variants" },
};

/** The form that spends some of the privacy budget on one question, and shows its answer. */
export function Ask({ name, traits, onSpent }: { name: string; traits: string[]; onSpent: () => void }): VNode {
  const [choice, setChoice] = useState<Required<Pick<Question, "query" | "trait_name" | "test" | "measure">>>({
    query: "count",
    trait_name: traits[0] ?? "",
    test: "g",
    measure: "r2",
  });
  const [typed, setTyped] = useState({
    epsilon: "1",
    k: "2",
    alpha: "0.05",
    threshold: "0.8",
    variants: "",
    regions: "",
    excluded: "",
  });
  const [released, setReleased] = useState<Released>();
  const action = useAction();

  const { query } = choice;
  const labels = QUERIES[query];
  const comparesVariants = query === "block" || query === "correlation";
  const searchesRegions = ["count", "top", "block"].includes(query);
  const hasAlpha = query === "count" || query === "top";
  const number = (key: "alpha" | "threshold"): number => {
    const value = Number(typed[key]);
    if (!Number.isFinite(value)) throw new Error(`${typed[key]} is not a number such as 0.05.`);
    return value;
  };
  const text = (key: keyof typeof typed, label: string, hint?: string, optional?: boolean): VNode => (
    <TextField
      label={label}
      hint={hint}
      optional={optional}
      value={typed[key]}
      onChange={(value) => setTyped({ ...typed, [key]: value })}
    />
  );
  const ask = async (task: Task): Promise<void> => {
    setReleased(undefined);
    if (labels.k && !/^\d+$/.test(typed.k)) throw new Error(`"${labels.k}" must be a whole number.`);
    const question: Question = {
      ...choice,
      trait_name: choice.trait_name || undefined,
      ...(labels.k && { k: Number(typed.k) }),
      ...(hasAlpha && { alpha: number("alpha") }),
      ...(query === "block" && { threshold: number("threshold") }),
      ...(labels.variants && { variants: commaList(typed.variants) }),
      ...(searchesRegions && { regions: commaList(typed.regions), excluded: commaList(typed.excluded) }),
    };
    setReleased(await engine().release(name, question, typed.epsilon, task).finally(onSpent));
  };
  return (
    <section class="card">
      <h2>Ask a question</h2>
      <Form busy={action.running} onSubmit={() => action.start(ask)}>
        <div class="columns">
          <Select
            label="Question"
            options={Object.entries(QUERIES).map(([key, { title }]) => [key as Question["query"], title] as const)}
            value={query}
            onChange={(query) => setChoice({ ...choice, query })}
          />
          {comparesVariants ? (
            <Select
              label="Measure"
              options={[
                ["r2", "r²"],
                ["d_prime", "D′"],
              ]}
              value={choice.measure}
              onChange={(measure) => setChoice({ ...choice, measure })}
            />
          ) : (
            <>
              <Select
                label="Trait"
                options={traits}
                value={choice.trait_name}
                onChange={(trait_name) => setChoice({ ...choice, trait_name })}
              />
              <Select
                label="Test"
                options={[
                  ["g", "G"],
                  ["chi_squared", "Chi-squared"],
                  ["fisher", "Fisher's exact"],
                ]}
                value={choice.test}
                onChange={(test) => setChoice({ ...choice, test })}
              />
            </>
          )}
          {labels.k && text("k", labels.k)}
          {hasAlpha && text("alpha", "Significance level", "It is divided by the number of variants.")}
          {query === "block" && text("threshold", "Correlation to exceed")}
          {labels.variants && text("variants", labels.variants, "By id, with commas between them.", query === "block")}
          {searchesRegions &&
            text(
              "regions",
              "Regions",
              "Such as 6, 6:1000-9000 or rs1..rs9. A block is sought among at most 250 variants.",
              true,
            )}
          {searchesRegions && text("excluded", "Leave out", "Regions, written the same way.", true)}
          {text("epsilon", "Epsilon to spend", "More gives a surer answer, and less privacy. It cannot be taken back.")}
        </div>
        <Submit busy={action.running}>Spend and answer</Submit>
        <ActionStatus action={action} />
      </Form>
      {released && (
        <Notice kind="success">
          <p>
            {QUERIES[released.query].title}, safe to publish at epsilon {released.epsilon}:
          </p>
          <pre>{released.text}</pre>
        </Notice>
      )}
      {released?.warning && <Notice kind="warning">{sentence(released.warning)}</Notice>}
    </section>
  );
}
