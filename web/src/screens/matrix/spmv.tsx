// The screen that multiplies a stored matrix by vectors.
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Dataset, MatrixOverview, VectorInput } from "veil-client";
import { engine } from "../../engine";
import { count, counted, date, sentence } from "../../format";
import type { Session } from "../../session";
import { areSheets, useDropped } from "../../ui/dropped";
import { ActionStatus, Notice, Problem, Waiting } from "../../ui/feedback";
import { save } from "../../ui/files";
import { Checkbox, Form, OptionalFile, Select, Submit, TextField } from "../../ui/forms";
import { useAction, useLoaded, useScrolledTo } from "../../ui/hooks";
import { PAGE_ROWS, Pager, Table } from "../../ui/table";
import type { Product } from "../../worker/matrix";
import type { Task } from "../../worker/state";
import { WithDataset } from "../chooser";
import { DecimalMark, type Mark } from "../decimal-mark";
import { useFreshSample } from "../samples";
import { MatrixFacts } from "./picture";

/** Shows the products a page at a time, with a column for each vector, and offers them as CSV. */
function Result({ name, product }: { name: string; product: Product }): VNode {
  const [offset, setOffset] = useState(0);
  const { values, names } = product;
  const total = values[0]?.length ?? 0;
  const titles = ["Row", ...values.map((_, index) => names[index] ?? `Product ${values.length > 1 ? index + 1 : ""}`)];
  const rows = Array.from({ length: Math.min(PAGE_ROWS, total - offset) }, (_, index) => [
    count(offset + index + 1),
    ...values.map((vector) => String(vector[offset + index])),
  ]);
  const card = useScrolledTo<HTMLElement>();
  return (
    <section class="card" ref={card}>
      <div class="row spread">
        <div>
          <h2>Result</h2>
          <small>{product.exact ? "Exact integers." : "Real numbers, rounded to the digits that are sure."}</small>
        </div>
        <button type="button" onClick={() => save(`${name}-product.csv`, product.csv)}>
          Download CSV
        </button>
      </div>
      {product.notices.map((notice) => (
        <Notice key={notice}>{sentence(notice)}</Notice>
      ))}
      <Table label="Product" headings={titles.map((title) => ({ title, numeric: true }))} rows={rows} />
      <Pager offset={offset} total={total} onMove={setOffset} />
    </section>
  );
}

/** The form that chooses the vectors, and the result of its last run. */
function Multiply({ dataset: { name, batches }, overview }: { dataset: Dataset; overview: MatrixOverview }): VNode {
  const [source, setSource] = useState("file");
  const [file, setFile] = useState<File>();
  const [real, setReal] = useState(false);
  const [mark, setMark] = useState<Mark>();
  const [sheet, setSheet] = useState("");
  const [product, setProduct] = useState<Product>();
  const action = useAction();

  // The first batch is the matrix, and each later one is another party's vectors.
  const submissions = batches.slice(1).map(({ id, created }) => [id, `Submission ${id}, ${date(created)}`] as const);
  /** Returns the chosen vectors, or the id of the chosen submission. */
  const chosenVectors = (): VectorInput | string => {
    if (source === "ones") return { values: [new Float64Array(overview.columns).fill(1)] };
    if (source !== "file") return source;
    if (!file) throw new Error("Choose a vector file.");
    return { file, real, decimal_mark: mark, sheet: sheet || undefined };
  };
  const run = async (task: Task): Promise<void> => {
    setProduct(undefined);
    const vectors = chosenVectors();
    setProduct(await engine().spmv(name, vectors, task));
  };
  const chooseFile = (chosen?: File): void => {
    setSource("file");
    setFile(chosen);
  };
  useDropped(areSheets, ([first]) => chooseFile(first));
  useFreshSample(name, () =>
    action.start(async (task) => {
      const vectors = await engine().sampleFiles("vectors");
      chooseFile(vectors);
      setProduct(await engine().spmv(name, { file: vectors }, task));
    }),
  );
  return (
    <>
      <section class="card">
        <MatrixFacts overview={overview} />
        <Form busy={action.running} onSubmit={() => action.start(run)}>
          <Select
            label="Multiply by"
            options={[["file", "A file"], ["ones", "All ones, for the rows' sums"], ...submissions]}
            value={source}
            onChange={setSource}
          />
          <div class="screen" hidden={source !== "file"}>
            <OptionalFile
              label="Vector file"
              hint={`${counted(overview.columns, "number")}, one a line. A CSV file can hold a vector in each column.`}
              value={file}
              onChange={setFile}
            />
            <details>
              <summary>Options for reading the file</summary>
              <div class="columns narrow">
                <DecimalMark value={mark} onChange={setMark} />
                <TextField optional label="Sheet of a workbook" value={sheet} onChange={setSheet} />
              </div>
              {overview.integers && (
                <Checkbox label="Take whole numbers for real ones" value={real} onChange={setReal} />
              )}
            </details>
          </div>
          <Submit busy={action.running}>Multiply</Submit>
          <ActionStatus action={action} />
        </Form>
      </section>
      {product && <Result name={name} product={product} />}
    </>
  );
}

/** Decrypts the description of a matrix, and then offers to multiply it. */
function Opened({ dataset }: { dataset: Dataset }): VNode {
  const { value, error } = useLoaded(() => engine().storedMatrix(dataset.name), [dataset.name]);
  if (value) return <Multiply dataset={dataset} overview={value} />;
  return error ? <Problem error={error} /> : <Waiting>Decrypting its description</Waiting>;
}

export function Spmv(session: Session): VNode {
  return (
    <WithDataset session={session} kind="matrix" keepsOthers>
      {(dataset) => <Opened dataset={dataset} />}
    </WithDataset>
  );
}
