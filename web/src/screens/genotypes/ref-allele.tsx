// The choice of a BGEN file's REF allele, which the format does not record.
import type { VNode } from "preact";
import type { CohortFiles } from "veil-client";
import { Select } from "../../ui/forms";

export type Ref = CohortFiles["ref_allele"];

/** Lets the user say which allele is REF. */
export function RefAllele({ value, onChange }: { value: Ref; onChange: (ref: Ref) => void }): VNode {
  return (
    <Select
      label="REF allele in BGEN"
      options={[
        ["", "Not known"],
        ["first", "The first, as in UK Biobank"],
        ["last", "The last, as PLINK 2 writes it"],
      ]}
      value={value ?? ""}
      onChange={(ref) => onChange(ref || undefined)}
    />
  );
}
