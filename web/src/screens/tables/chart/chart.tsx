// The chart of a query's result, and the fields that choose it.
import type { RefObject, VNode } from "preact";
import { useLayoutEffect, useMemo, useRef, useState } from "preact/hooks";
import type { RowValues } from "veil-client";
import { count, counted } from "../../../format";
import { Select } from "../../../ui/forms";
import { Legend } from "../../../ui/legend";
import { Bars, Points } from "./drawings";
import {
  type ChartKind,
  type Choice,
  columnsWhere,
  distinctValues,
  isNumeric,
  isTemporal,
  marksOf,
  MOST_GROUPS,
} from "./marks";

const KINDS: Record<ChartKind, string> = { bar: "Bar", line: "Line", scatter: "Scatter" };

/** Follows an element's width. While it is hidden, the last width stays. */
function useWidth(element: RefObject<HTMLElement | null>): number {
  const [width, setWidth] = useState(0);
  useLayoutEffect(() => {
    const watched = element.current;
    if (!watched) return;
    const observer = new ResizeObserver(() => watched.clientWidth && setWidth(watched.clientWidth));
    observer.observe(watched);
    return () => observer.disconnect();
  }, []);
  return width;
}

function Fields(props: { result: RowValues; choice: Choice; onChange: (choice: Choice) => void }): VNode {
  const { result, choice, onChange } = props;
  const all = [...result.columns.keys()];
  const continuous = columnsWhere(result, (type) => isNumeric(type) || isTemporal(type));
  const colourable = useMemo(() => all.filter((column) => distinctValues(result, column) <= MOST_GROUPS), [result]);
  const options = (columns: number[]): [string, string][] =>
    columns.map((column) => [String(column), result.columns[column] ?? ""]);
  const setKind = (kind: ChartKind): void => {
    const keepsX = kind === "bar" || continuous.includes(choice.x);
    onChange({ ...choice, kind, x: keepsX ? choice.x : (continuous.find((x) => x !== choice.y) ?? choice.y) });
  };
  const isBar = choice.kind === "bar";
  // A line or a scatter plot needs a second column of numbers or times.
  const kinds = (Object.keys(KINDS) as ChartKind[]).filter((kind) => kind === "bar" || continuous.length > 1);
  return (
    <div class="row fields">
      <Select
        label="Chart"
        options={kinds.map((kind) => [kind, KINDS[kind]] as const)}
        value={choice.kind}
        onChange={setKind}
      />
      <Select
        label={isBar ? "Labels" : "X axis"}
        options={options(isBar ? all : continuous)}
        value={String(choice.x)}
        onChange={(x) => onChange({ ...choice, x: Number(x) })}
      />
      <Select
        label={isBar ? "Values" : "Y axis"}
        options={options(columnsWhere(result, isNumeric))}
        value={String(choice.y)}
        onChange={(y) => onChange({ ...choice, y: Number(y) })}
      />
      <Select
        label="Colour by"
        options={[["", "Nothing"], ...options(colourable)]}
        value={String(choice.colour ?? "")}
        onChange={(colour) => onChange({ ...choice, colour: colour ? Number(colour) : undefined })}
      />
    </div>
  );
}

/** Draws a result, at first as `suggested`. It says how many rows it leaves out, and why. */
export function Chart({ result, suggested }: { result: RowValues; suggested: Choice }): VNode {
  const [choice, setChoice] = useState(suggested);
  const holder = useRef<HTMLDivElement>(null);
  const width = useWidth(holder);
  const { marks, groups, undrawable, beyondLimit } = useMemo(() => marksOf(result, choice), [result, choice]);

  const picture = useMemo(() => {
    if (width === 0 || marks.length === 0) return null;
    const titles = { x: result.columns[choice.x] ?? "", y: result.columns[choice.y] ?? "" };
    const label = `${KINDS[choice.kind]} chart of ${titles.y} by ${titles.x}. The table below has the same rows.`;
    const drawing = { marks, groups, width, titles, label };
    if (choice.kind === "bar") return <Bars {...drawing} />;
    return <Points {...drawing} isJoined={choice.kind === "line"} isTime={isTemporal(result.types[choice.x])} />;
  }, [marks, width]);
  return (
    <>
      <Fields result={result} choice={choice} onChange={setChoice} />
      <div class="chart" ref={holder}>
        {picture}
      </div>
      {choice.colour !== undefined && (
        <Legend
          title={result.columns[choice.colour] ?? ""}
          entries={groups.map((text, group) => ({ text, colour: `--group-${group}` }))}
        />
      )}
      {undrawable > 0 && <small>Not drawn: {counted(undrawable, "row")} with a NULL.</small>}
      {beyondLimit > 0 && (
        <small>
          Only the first {count(marks.length)} of {count(marks.length + beyondLimit)} rows are drawn.
        </small>
      )}
    </>
  );
}
