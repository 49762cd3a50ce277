// Bars, lines and points, drawn as SVG in the screen's own pixels.
import type { VNode } from "preact";
import { numberAxis, timeAxis } from "./axis";
import type { Mark, Marks } from "./marks";

export interface Drawing extends Pick<Marks, "marks" | "groups"> {
  width: number;
  /** What a screen reader says of it. */
  label: string;
  titles: { x: string; y: string };
}

/** About how wide a character of a label is. */
const CHARACTER_WIDTH = 7.4;
/** A label is centred on its tick, so one at the end of an axis needs this much room beyond it. */
const HALF_A_DATE = 38;
const BAR_PITCH = 28;
const PLOT_HEIGHT = 320;
/** The room below a plot, for its ticks and their title. */
const FOOT = 46;
/** With more points, none has a tooltip, and all of one colour make one path, which is far quicker. */
const MOST_NAMED_POINTS = 1000;

const colourOf = (group: number, groups: string[]): string =>
  groups.length > 0 ? `var(--group-${group})` : "var(--point)";

const widthOf = (texts: string[]): number => CHARACTER_WIDTH * Math.max(...texts.map((text) => text.length));

function shortened(text: string, width: number): string {
  const fitting = Math.floor(width / CHARACTER_WIDTH + 1e-6);
  return text.length > fitting ? `${text.slice(0, fitting - 1)}…` : text;
}

function tooltip({ label, value, group }: Mark, groups: string[]): string {
  return groups.length > 0 ? `${label}, ${groups[group]}: ${value}` : `${label}: ${value}`;
}

/** Bars lie on their sides, so that their labels can be read on any screen. They start at zero. */
export function Bars({ marks, groups, width, label, titles }: Drawing): VNode {
  const labelWidth = Math.min(widthOf(marks.map((mark) => mark.label)), 0.35 * width);
  const left = labelWidth + 10;
  const right = width - 30;
  const bottom = BAR_PITCH * marks.length + 4;
  const axis = numberAxis([0, ...marks.map(({ y }) => y)], Math.max(3, (right - left) / 110));
  const xOf = (value: number): number => left + axis.share(value) * (right - left);
  return (
    <svg width={width} height={bottom + FOOT} role="img" aria-label={label}>
      {axis.ticks.map(({ at, text }) => (
        <g key={at}>
          <line x1={xOf(at)} x2={xOf(at)} y1={0} y2={bottom} />
          <text x={xOf(at)} y={bottom + 16} text-anchor="middle">
            {text}
          </text>
        </g>
      ))}
      {marks.map((mark, index) => (
        <g key={index}>
          <title>{tooltip(mark, groups)}</title>
          <text x={left - 8} y={BAR_PITCH * index + 20} text-anchor="end">
            {shortened(mark.label, labelWidth)}
          </text>
          <rect
            x={Math.min(xOf(0), xOf(mark.y))}
            y={BAR_PITCH * index + 6}
            width={Math.abs(xOf(mark.y) - xOf(0))}
            height={BAR_PITCH - 8}
            rx={2}
            fill={colourOf(mark.group, groups)}
          />
        </g>
      ))}
      <text class="title" x={(left + right) / 2} y={bottom + FOOT - 6} text-anchor="middle">
        {shortened(titles.y, right - left)}
      </text>
    </svg>
  );
}

/** Draws points. If `isJoined`, a line joins those of each colour from left to right. */
export function Points(props: Drawing & { isJoined: boolean; isTime: boolean }): VNode {
  const { marks, groups, width, titles } = props;
  const top = 32;
  const bottom = PLOT_HEIGHT - FOOT;
  const ys = marks.map(({ y }) => y);
  const yAxis = numberAxis(ys, 6);
  const left = Math.max(widthOf(yAxis.ticks.map(({ text }) => text)) + 14, HALF_A_DATE);
  const right = width - HALF_A_DATE;
  const xs = marks.map(({ x }) => x);
  const xAxis = (props.isTime ? timeAxis : numberAxis)(xs, Math.max(3, (right - left) / 100));
  const xOf = (value: number): number => left + xAxis.share(value) * (right - left);
  const yOf = (value: number): number => bottom - yAxis.share(value) * (bottom - top);
  const place = ({ x, y }: Mark): string => `${xOf(x).toFixed(1)} ${yOf(y).toFixed(1)}`;
  const isCrowded = marks.length > MOST_NAMED_POINTS;
  const radius = props.isJoined && marks.length > 60 ? 1.5 : 3.2;

  const series = (group: number): VNode => {
    const own = marks.filter((mark) => mark.group === group).sort((one, other) => one.x - other.x);
    const colour = colourOf(group, groups);
    const point = (mark: Mark, index: number): VNode => (
      <circle key={index} cx={xOf(mark.x)} cy={yOf(mark.y)} r={radius} fill={colour}>
        <title>{tooltip(mark, groups)}</title>
      </circle>
    );
    return (
      <g key={group}>
        {props.isJoined && <polyline points={own.map(place).join(" ")} stroke={colour} />}
        {isCrowded ? <path d={own.map((mark) => `M${place(mark)}h0`).join("")} stroke={colour} /> : own.map(point)}
      </g>
    );
  };
  return (
    <svg width={width} height={PLOT_HEIGHT} role="img" aria-label={props.label}>
      <text class="title" x={0} y={14}>
        {shortened(titles.y, width)}
      </text>
      {yAxis.ticks.map(({ at, text }) => (
        <g key={at}>
          <line x1={left} x2={right} y1={yOf(at)} y2={yOf(at)} />
          <text x={left - 8} y={yOf(at) + 4} text-anchor="end">
            {text}
          </text>
        </g>
      ))}
      {xAxis.ticks.map(({ at, text }) => (
        <g key={at}>
          <line x1={xOf(at)} x2={xOf(at)} y1={top} y2={bottom + 4} />
          <text x={xOf(at)} y={bottom + 18} text-anchor="middle">
            {text}
          </text>
        </g>
      ))}
      {Array.from({ length: Math.max(groups.length, 1) }, (_, group) => series(group))}
      <text class="title" x={(left + right) / 2} y={PLOT_HEIGHT - 6} text-anchor="middle">
        {shortened(titles.x, right - left)}
      </text>
    </svg>
  );
}
