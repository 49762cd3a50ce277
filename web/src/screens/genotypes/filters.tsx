// Choosing PLINK 2's filters, and showing what each removed.
import type { VNode } from "preact";
import type { Removal } from "veil-client";
import { count, counted } from "../../format";
import { Checkbox, OptionalFile, TextField } from "../../ui/forms";
import { Table } from "../../ui/table";
import type { ChosenFilters, ListFilter } from "../../worker/analyses";

const THRESHOLDS = [
  { filter: "mind", label: "Largest share of a person's calls missing", example: "0.05" },
  { filter: "geno", label: "Largest share of a variant's calls missing", example: "0.02" },
  { filter: "hwe", label: "Smallest Hardy-Weinberg p", example: "1e-6" },
  { filter: "maf", label: "Smallest minor allele frequency", example: "0.01" },
  { filter: "mac", label: "Smallest minor allele count", example: "20" },
] as const;

const LISTS = [
  { filter: "keep", label: "Keep only these people" },
  { filter: "remove", label: "Remove these people" },
  { filter: "extract", label: "Keep only these variants" },
  { filter: "exclude", label: "Remove these variants" },
] as const;

/** The filters that remove people. The others remove variants. */
const OF_PEOPLE: Removal["filter"][] = ["keep", "remove", "mind"];

type TypedFilter = "chr" | (typeof THRESHOLDS)[number]["filter"];

/** The filters as the user has typed and chosen them. */
export type FilterFields = Partial<Record<TypedFilter, string> & Record<ListFilter, File> & { nonfounders: boolean }>;

/** Turns the fields into filters. It throws if a threshold is no number. */
export function parseFilters(fields: FilterFields): ChosenFilters {
  const { chr, keep, remove, extract, exclude, nonfounders = false } = fields;
  const filters: ChosenFilters = { chr: chr?.trim() || undefined, keep, remove, extract, exclude, nonfounders };
  for (const { filter, label, example } of THRESHOLDS) {
    const text = fields[filter]?.trim();
    if (!text) continue;
    if (!Number.isFinite(Number(text))) throw new Error(`${label} must be a number such as ${example}, not ${text}.`);
    filters[filter] = Number(text);
  }
  return filters;
}

/** What a filter is set to, or "" if it is not. */
function setting(fields: FilterFields, filter: Removal["filter"]): string {
  const value = fields[filter];
  return value instanceof File ? value.name : (value?.trim() ?? "");
}

/** The fields of all filters. Its heading names those that are set, so that none applies out of sight. */
export function FilterForm(props: { fields: FilterFields; onChange: (fields: FilterFields) => void }): VNode {
  const { fields } = props;
  const change = (changed: FilterFields): void => props.onChange({ ...fields, ...changed });
  const names = ["chr" as const, ...[...LISTS, ...THRESHOLDS].map(({ filter }) => filter)];
  const active = names.filter((name) => setting(fields, name)).map((name) => `${name} ${setting(fields, name)}`);
  if (fields.nonfounders) active.push("nonfounders");
  return (
    <details class="card folded">
      <summary>Filters: {active.join(", ") || "none"}</summary>
      <p>
        They apply to everything on the People and GWAS screens, and mean what they do in PLINK 2. The host does not
        learn which people or variants are kept. Filtering people by their missing calls decrypts each person's number
        of missing calls, which a plain GWAS does not.
      </p>
      <div class="columns">
        {THRESHOLDS.map(({ filter, label, example }) => (
          <TextField
            key={filter}
            optional
            label={label}
            hint={`--${filter}, such as ${example}`}
            value={fields[filter] ?? ""}
            onChange={(text) => change({ [filter]: text })}
          />
        ))}
        <TextField
          optional
          label="Chromosomes"
          hint="--chr, such as 1-22,X"
          value={fields.chr ?? ""}
          onChange={(chr) => change({ chr })}
        />
        {LISTS.map(({ filter, label }) => (
          <OptionalFile
            key={filter}
            label={label}
            hint={`--${filter}: a file with one on each line`}
            value={fields[filter]}
            onChange={(file) => change({ [filter]: file })}
          />
        ))}
      </div>
      <Checkbox
        label="Count everybody's alleles, and not only founders' (--nonfounders)"
        value={fields.nonfounders ?? false}
        onChange={(nonfounders) => change({ nonfounders })}
      />
    </details>
  );
}

/** Lists what each filter removed. `fields` are those of that run, which may have been changed since. */
export function Removals(props: { label: string; removals: Removal[]; fields: FilterFields }): VNode | null {
  if (props.removals.length === 0) return null;
  const row = ({ filter, removed, left }: Removal): string[] => [
    `${filter} ${setting(props.fields, filter)}`,
    OF_PEOPLE.includes(filter) ? counted(removed, "person", "people") : counted(removed, "variant"),
    count(left),
  ];
  const headings = [{ title: "Filter" }, { title: "Removed", numeric: true }, { title: "Left", numeric: true }];
  return <Table label={props.label} headings={headings} rows={props.removals.map(row)} />;
}
