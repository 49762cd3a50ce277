// Showing a SQL query's plan and its answer.
import type { VNode } from "preact";
import { useMemo, useState } from "preact/hooks";
import type { QueryPlan } from "veil-client";
import { bytes, count, counted, duration } from "../../format";
import { Facts, Notice } from "../../ui/feedback";
import { save } from "../../ui/files";
import { Checkbox } from "../../ui/forms";
import { PAGE_ROWS, Pager, Table } from "../../ui/table";
import type { Answer } from "../../worker/tables";
import { Chart } from "./chart/chart";
import { isNumeric, suggestChart } from "./chart/marks";

function List({ title, lines }: { title: string; lines: string[] }): VNode {
  return (
    <div>
      <h3>{title}</h3>
      <ul>
        {lines.map((line) => (
          <li key={line}>{line}</li>
        ))}
      </ul>
    </div>
  );
}

/** Shows what a query will cost, where each step runs, and what the server learns. */
export function Plan({ plan, isOpen }: { plan: QueryPlan; isOpen: boolean }): VNode {
  const { cost } = plan;
  return (
    <details class="card folded" open={isOpen}>
      <summary>How it runs, and what the server learns</summary>
      <Facts
        facts={[
          ["Estimated time", duration(cost.seconds)],
          ["Encrypted multiplications", count(cost.multiplications)],
          ["Extra round trips", count(cost.refreshes)],
          ["Traffic", `${bytes(cost.bytes_up)} up, at most ${bytes(cost.bytes_down)} down`],
          ["Keys, sent once", bytes(plan.key_bytes)],
        ]}
      />
      <div>
        <h3>On the server</h3>
        <pre>{plan.server.join("\n")}</pre>
      </div>
      <List title="In this browser" lines={plan.client} />
      <List title="The server learns" lines={plan.server_learns} />
    </details>
  );
}

/** Says what a change did. Its answer is one number, under a word such as "inserted". */
export function Changed({ answer: { columns, rows } }: { answer: Answer }): VNode {
  return (
    <Notice kind="success">
      {counted(Number(rows[0]?.[0]), "row")} {columns[0]}.
    </Notice>
  );
}

/** Charts a query's rows if they lend themselves to it, lists them a page at a time, and offers them as CSV. */
export function Result({ answer }: { answer: Answer }): VNode {
  const { columns, types, rows, csv } = answer;
  const suggested = useMemo(() => suggestChart(answer), [answer]);
  const [isCharted, setCharted] = useState(true);
  const [offset, setOffset] = useState(0);
  const headings = columns.map((title, index) => ({
    title,
    numeric: isNumeric(types[index]),
  }));
  const shown = rows.slice(offset, offset + PAGE_ROWS).map((row) => row.map((cell) => cell ?? <small>NULL</small>));
  return (
    <section class="card">
      <div class="row spread">
        <h2>Result</h2>
        <div class="row">
          {suggested && <Checkbox label="Show a chart" value={isCharted} onChange={setCharted} />}
          <button type="button" onClick={() => save("result.csv", csv)}>
            Download CSV
          </button>
        </div>
      </div>
      {suggested && isCharted && <Chart result={answer} suggested={suggested} />}
      <Table label="Result" headings={headings} rows={shown} />
      <Pager offset={offset} total={rows.length} onMove={setOffset} />
    </section>
  );
}
