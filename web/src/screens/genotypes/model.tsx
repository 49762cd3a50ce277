// Choosing what a GWAS tests, and how.
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { CohortColumn, GwasTraitsOptions } from "veil-client";
import { commaList } from "../../format";
import { ActionStatus } from "../../ui/feedback";
import { Checkbox, Checkboxes, Form, Submit, TextField } from "../../ui/forms";
import type { Action } from "../../ui/hooks";
import type { Task } from "../../worker/state";
import { isBinary } from "./columns";

const namesOf = (columns: CohortColumn[]): string[] => columns.map(({ name }) => name);

interface Props {
  columns: CohortColumn[];
  action: Action;
  run: (model: GwasTraitsOptions, task: Task) => Promise<void>;
}

/** The form of traits, covariates and tests, and the button that runs them. */
export function ModelForm({ columns, action, run }: Props): VNode {
  const allTraits = columns.filter((column) => column.as_trait);
  const [traitNames, setTraitNames] = useState(namesOf(allTraits.slice(0, 1)));
  const [covariateNames, setCovariateNames] = useState(namesOf(columns.filter((column) => column.default_covariate)));
  const [condition, setCondition] = useState("");
  // Until the user chooses, saddle-point tests are on exactly when a chosen trait needs them.
  const [spaChoice, setSpaChoice] = useState<boolean>();
  const [oneShot, setOneShot] = useState(false);

  const traits = allTraits.filter(({ name }) => traitNames.includes(name));
  const offered = namesOf(columns.filter((column) => column.as_covariate && !traits.includes(column)));
  const hasBinary = traits.some(isBinary);
  const unbalanced = namesOf(traits.filter((trait) => trait.needs_spa));
  const spa = hasBinary && (spaChoice ?? unbalanced.length > 0);
  const conditionIds = commaList(condition);
  // Saddle-point tests and conditions need the full fit.
  const allowsOneShot = hasBinary && !spa && conditionIds.length === 0;

  const submit = async (task: Task): Promise<void> => {
    if (traits.length === 0) throw new Error("Choose at least one trait.");
    const model = {
      trait_names: namesOf(traits),
      covariates: offered.filter((name) => covariateNames.includes(name)),
      condition: conditionIds,
      spa,
      one_shot: oneShot && allowsOneShot,
    };
    await run(model, task);
  };
  return (
    <Form busy={action.running} onSubmit={() => action.start(submit)}>
      <div class="columns">
        <Checkboxes
          label="Traits"
          hint="A binary trait gets a logistic regression, and any other a linear one."
          options={namesOf(allTraits)}
          value={traitNames}
          onChange={setTraitNames}
        />
        {offered.length > 0 && (
          <Checkboxes label="Covariates" options={offered} value={covariateNames} onChange={setCovariateNames} />
        )}
      </div>
      <TextField
        optional
        label="Condition on variants"
        hint="Their ids, with commas between. Each becomes a covariate."
        value={condition}
        onChange={setCondition}
      />
      {hasBinary && (
        <div>
          <Checkbox
            label="Saddle-point tests: p-values that hold for rare variants"
            value={spa}
            onChange={setSpaChoice}
          />
          {unbalanced.length > 0 && (
            <small>
              Needed for {unbalanced.join(", ")}: with so few cases or controls, rare variants would give false hits.
            </small>
          )}
        </div>
      )}
      {allowsOneShot && (
        <Checkbox label="One-shot fit: quicker, but only approximate" value={oneShot} onChange={setOneShot} />
      )}
      <Submit busy={action.running}>Run analysis</Submit>
      <ActionStatus action={action} />
    </Form>
  );
}
