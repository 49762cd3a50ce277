// The options for reading files of traits and covariates.
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { ColumnOptions } from "veil-client";
import { commaList } from "../../format";
import { Form, TextField } from "../../ui/forms";
import { DecimalMark, type Mark } from "../decimal-mark";

const EMPTY = {
  traits: "",
  covariates: "",
  categorical: "",
  quantitative: "",
  missingCodes: "",
  traitSheet: "",
  covariateSheet: "",
};

/** Drops the options that choose columns and their kinds, which a stored study has fixed. */
export function withoutColumnChoices(options: ColumnOptions): ColumnOptions {
  const { missing_codes = [], decimal_mark, trait_sheet, covariate_sheet } = options;
  return { missing_codes, decimal_mark, trait_sheet, covariate_sheet };
}

interface Props {
  /** Whether the files add people to a stored study. */
  areColumnsFixed?: boolean;
  onApply: (options: ColumnOptions) => void;
}

/** The options take effect only when submitted, since reading may be slow. */
export function ColumnOptionsForm({ areColumnsFixed, onApply }: Props): VNode {
  const [typed, setTyped] = useState(EMPTY);
  const [mark, setMark] = useState<Mark>();
  const field = (name: keyof typeof EMPTY, label: string): VNode => (
    <TextField optional label={label} value={typed[name]} onChange={(text) => setTyped({ ...typed, [name]: text })} />
  );
  const apply = (): void =>
    onApply({
      trait_names: commaList(typed.traits),
      covariate_names: commaList(typed.covariates),
      categorical: commaList(typed.categorical),
      quantitative: commaList(typed.quantitative),
      missing_codes: commaList(typed.missingCodes),
      trait_sheet: typed.traitSheet || undefined,
      covariate_sheet: typed.covariateSheet || undefined,
      decimal_mark: mark,
    });
  return (
    <details>
      <summary>Options for traits and covariates</summary>
      <Form onSubmit={apply}>
        <small>Put commas between several names or codes.</small>
        <div class="columns narrow">
          {!areColumnsFixed && (
            <>
              {field("traits", "Upload only these traits")}
              {field("covariates", "Upload only these covariates")}
              {field("categorical", "Read as categories")}
              {field("quantitative", "Read as measurements")}
            </>
          )}
          {field("missingCodes", "Codes for a missing value")}
          {field("traitSheet", "Workbook's sheet of traits")}
          {field("covariateSheet", "Workbook's sheet of covariates")}
          <DecimalMark value={mark} onChange={setMark} />
        </div>
        <button type="submit">Read again</button>
      </Form>
    </details>
  );
}
