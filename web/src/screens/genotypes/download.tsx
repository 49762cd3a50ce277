// Saving a GWAS's results for the next tool.
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { TableFormat } from "veil-client";
import { engine } from "../../engine";
import { sentence } from "../../format";
import { ActionStatus, Notice } from "../../ui/feedback";
import { save } from "../../ui/files";
import { Checkbox, Form, Select } from "../../ui/forms";
import { useAction } from "../../ui/hooks";
import type { ResultFiles } from "../../worker/analyses";

const LAYOUTS = [
  ["plink", "PLINK 2's names"],
  ["gwas_ssf", "GWAS-SSF, for the GWAS Catalog"],
] as const;

const LEVELS = [
  ["", "None"],
  ["0.9", "90%"],
  ["0.95", "95%"],
  ["0.99", "99%"],
] as const;

/** A name that a browser saves unchanged, since GWAS-SSF's metadata must name its table. */
const fileStem = (study: string, trait: string): string => `${study}.${trait}`.replace(/[^\p{L}\p{N}.-]/gu, "_");

interface Props {
  study: string;
  traitName: string;
  /** The trait's place in the last run. */
  trait: number;
}

export function Download({ study, traitName, trait }: Props): VNode {
  const [layout, setLayout] = useState<NonNullable<TableFormat["layout"]>>("plink");
  const [level, setLevel] = useState("");
  const [isGzipped, setGzipped] = useState(false);
  const [saved, setSaved] = useState<Omit<ResultFiles, "table"> & { fileName: string; trait: number }>();
  const action = useAction();

  const download = async (): Promise<void> => {
    const fileName = `${fileStem(study, traitName)}.tsv${isGzipped ? ".gz" : ""}`;
    const format = { layout, ci: level ? Number(level) : undefined };
    setSaved(undefined);
    const { table, ...others } = await engine().gwasTable(study, trait, format, fileName);
    save(fileName, table);
    setSaved({ ...others, fileName, trait });
  };
  const { warning, metadata, fileName } = saved?.trait === trait ? saved : {};
  return (
    <section class="card">
      <Form busy={action.running} onSubmit={() => action.start(download)}>
        <div class="row fields">
          <Select label="Columns" options={LAYOUTS} value={layout} onChange={setLayout} />
          <Select<string> label="Intervals and odds ratios" options={LEVELS} value={level} onChange={setLevel} />
          <Checkbox label="Gzip it" value={isGzipped} onChange={setGzipped} />
          <button type="submit" aria-disabled={action.running}>
            Download TSV
          </button>
        </div>
        <ActionStatus action={action} />
      </Form>
      {warning && <Notice kind="warning">{sentence(warning)}</Notice>}
      {metadata && (
        <Notice>
          <p>The GWAS Catalog also needs this table's metadata. Fill in its empty fields before you submit it.</p>
          <button type="button" onClick={() => save(`${fileName}-meta.yaml`, metadata)}>
            Download metadata
          </button>
        </Notice>
      )}
    </section>
  );
}
