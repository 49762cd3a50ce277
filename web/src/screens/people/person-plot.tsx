// A scatter plot with a point for each person.
import type { VNode } from "preact";
import { useMemo, useState } from "preact/hooks";
import type { PersonIds, Points } from "veil-client";
import { count, figure } from "../../format";
import { Legend } from "../../ui/legend";
import { type Range, Scatter } from "../../ui/scatter";
import { personName } from "./person-table";

/** The style sheet has this many colours. Any further groups are grey. */
const COLOURS = 8;

/** The share of an axis that stays empty at each end. */
const MARGIN = 0.05;

const colourOf = (group: number): string => (group < COLOURS ? `--group-${group}` : "--edge");

export interface Placed {
  person: PersonIds;
  x: number;
  y: number;
  /** Their place among the plot's groups. */
  group: number;
}

function rangeOf(values: number[]): Range {
  const lowest = values.reduce((least, value) => Math.min(least, value));
  const highest = values.reduce((most, value) => Math.max(most, value));
  const margin = MARGIN * (highest - lowest || 1);
  return [lowest - margin, highest + margin];
}

/** Sorts people into the points of each colour, and finds the ranges that hold them all. */
function arrange(placed: Placed[], groupCount: number): { groups: Points[]; x: Range; y: Range } {
  const numbered = placed.map((point, index) => ({ ...point, index }));
  const pointsOf = (colour: number): Points => {
    const own = numbered.filter(({ group }) => Math.min(group, COLOURS) === colour);
    return {
      x: Float64Array.from(own, ({ x }) => x),
      y: Float64Array.from(own, ({ y }) => y),
      variants: Uint32Array.from(own, ({ index }) => index),
    };
  };
  return {
    groups: Array.from({ length: Math.min(groupCount, COLOURS + 1) }, (_, colour) => pointsOf(colour)),
    x: rangeOf(placed.map(({ x }) => x)),
    y: rangeOf(placed.map(({ y }) => y)),
  };
}

interface Props {
  /** At least one. */
  placed: Placed[];
  titles: { x: string; y: string };
  groupedBy: string;
  groups: string[];
}

/** Draws the people in their groups' colours, with a legend, and names the one who is pointed at. */
export function PersonPlot({ placed, titles, groupedBy, groups }: Props): VNode {
  const [hovered, setHovered] = useState<number>();
  const arranged = useMemo(() => arrange(placed, groups.length), [placed]);
  const pointedAt = hovered === undefined ? undefined : placed[hovered];
  const describe = ({ person, x, y, group }: Placed): string =>
    `${personName(person)} (${groups[group]}): ${titles.x} ${figure(x)}, ${titles.y} ${figure(y)}`;
  const legendEntry = (points: Points, colour: number): { text: string; colour: string } => {
    const name = colour === COLOURS && groups.length > COLOURS + 1 ? "all others" : groups[colour];
    return { text: `${name} (${count(points.x.length)})`, colour: colourOf(colour) };
  };
  return (
    <div>
      <Scatter
        {...arranged}
        label={`${titles.y} against ${titles.x}`}
        fileName="people"
        titles={titles}
        colourOf={colourOf}
        onHover={setHovered}
      />
      <Legend title={groupedBy} entries={arranged.groups.map(legendEntry)} />
      <small>{pointedAt ? describe(pointedAt) : "Point at a person to name them."}</small>
    </div>
  );
}
