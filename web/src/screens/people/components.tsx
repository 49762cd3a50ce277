// Finding a study's principal components, and storing them as covariates.
import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import type { CohortColumn, PcaResults } from "veil-client";
import { engine } from "../../engine";
import { count, counted } from "../../format";
import { link } from "../../route";
import { ActionStatus, Facts, Notice, Notices } from "../../ui/feedback";
import { save } from "../../ui/files";
import { Form, Select, Submit, TextField } from "../../ui/forms";
import { useAction } from "../../ui/hooks";
import { Lost, useIsLost } from "../../ui/lost";
import type { FoundComponents } from "../../worker/people";
import type { Task } from "../../worker/state";
import { type FilterFields, parseFilters, Removals } from "../genotypes/filters";
import { componentName, ComponentPlots } from "./component-plots";

/** Reads a field that may be empty. The client says which numbers are too large. */
function wholeNumber(label: string, typed: string): number | undefined {
  const text = typed.trim();
  if (!text) return undefined;
  if (!/^\d{1,9}$/.test(text)) throw new Error(`${label} must be a whole number such as 10, not ${text}.`);
  return Number(text);
}

interface StoreProps {
  name: string;
  results: PcaResults;
  onStored: () => void;
}

/** The button that adds the last components to the study. */
function Store({ name, results, onStored }: StoreProps): VNode {
  const [isStored, setStored] = useState(false);
  const action = useAction();
  const isLost = useIsLost(results);
  const components = results.eigenvalues.length;
  const names = components === 1 ? componentName(0) : `${componentName(0)} to ${componentName(components - 1)}`;
  const store = async (task: Task): Promise<void> => {
    await engine().storeComponents(name, task);
    setStored(true);
    onStored();
  };
  if (isStored) {
    return (
      <Notice kind="success">
        Stored {names} in {name}. <a href={link("gwas", name)}>Run GWAS</a>
      </Notice>
    );
  }
  if (isLost) return <Lost />;
  return (
    <Form busy={action.running} onSubmit={() => action.start(store)}>
      <p>Storing encrypts {names} and adds them to the study, in place of any columns with those names.</p>
      <Submit busy={action.running}>Store as covariates</Submit>
      <ActionStatus action={action} />
    </Form>
  );
}

interface Props {
  name: string;
  filters: FilterFields;
  onStored: () => void;
}

function Results({ name, filters, onStored, results, eigenvec, eigenval }: Props & FoundComponents): VNode {
  const components = results.eigenvalues.length;
  const hasConverged = results.converged === components;
  return (
    <div class="screen">
      <div class="row spread">
        <h2>{counted(components, "component")}</h2>
        <div class="row">
          <button type="button" onClick={() => save(`${name}.eigenvec`, eigenvec)}>
            Download .eigenvec
          </button>
          <button type="button" onClick={() => save(`${name}.eigenval`, eigenval)}>
            Download .eigenval
          </button>
        </div>
      </div>
      <Notices kind="warning" notices={results.warnings} />
      <Facts
        facts={[
          ["People", count(results.people.length)],
          ["Variants", count(results.variants)],
          ["Converged", hasConverged ? "Yes" : `No, ${results.converged} of ${components}`],
          ["Passes", count(results.passes)],
        ]}
      />
      <Removals label="Removed before finding components" removals={results.filtered} fields={filters} />
      <ComponentPlots results={results} />
      {hasConverged ? (
        <Store name={name} results={results} onStored={onStored} />
      ) : (
        <p>Components can be stored as covariates only once all have converged.</p>
      )}
    </div>
  );
}

export function PrincipalComponents({ name, columns, filters, onStored }: Props & { columns: CohortColumn[] }): VNode {
  const [components, setComponents] = useState("10");
  const [passes, setPasses] = useState("");
  const [colourBy, setColourBy] = useState("");
  const [last, setLast] = useState<FoundComponents & { filters: FilterFields }>();
  const action = useAction();
  // The worker holds the components of one run, so a run ends with its screen.
  useEffect(() => action.cancel, []);

  const run = async (task: Task): Promise<void> => {
    const choices = {
      count: wholeNumber("Components", components),
      max_passes: wholeNumber("Most passes", passes),
      color_by: colourBy || undefined,
    };
    const chosen = parseFilters(filters);
    setLast(undefined);
    setLast({ ...(await engine().pca(name, choices, chosen, task)), filters });
  };
  return (
    <details class="card folded">
      <summary>Principal components</summary>
      <p>
        They show ancestry, and as covariates they keep it from confounding a GWAS. This decrypts a few numbers for each
        person in every pass, which a plain GWAS does not. The host sees none of them. Guard them as you do genotypes.
      </p>
      <Form busy={action.running} onSubmit={() => action.start(run)}>
        <div class="columns">
          <TextField label="Components" hint="From 1 to 100" value={components} onChange={setComponents} />
          <Select
            label="Colour people by"
            hint="A column is decrypted for each person too. The host sees which column."
            options={[["", "Their batch"], ...columns.map((column) => column.name)]}
            value={colourBy}
            onChange={setColourBy}
          />
          <TextField
            optional
            label="Most passes"
            hint="If empty, 30 more than the components"
            value={passes}
            onChange={setPasses}
          />
        </div>
        <Submit busy={action.running}>Find components</Submit>
        <ActionStatus action={action} />
      </Form>
      {last && <Results name={name} onStored={onStored} {...last} />}
    </details>
  );
}
