// A histogram, drawn as SVG.
import type { VNode } from "preact";
import type { Histogram as Bins } from "veil-client";
import { counted } from "../format";

/** The picture's own units. It is scaled to its column. */
const WIDTH = 440;
const HEIGHT = 150;
const PLOT = { left: 12, right: WIDTH - 12, top: 20, bottom: HEIGHT - 22 };
const TICKS = [0, 0.2, 0.4, 0.6, 0.8, 1];

/** Quality control looks for the few outliers, so a bar with any variant is at least this high. */
const LEAST_BAR_HEIGHT = 2;

/** Draws the number of variants in each bin. Pointing at a bar gives its range and its count. */
export function Histogram({ bins: { label, end, counts } }: { bins: Bins }): VNode {
  const highest = Math.max(...counts);
  const xOf = (share: number): number => PLOT.left + share * (PLOT.right - PLOT.left);
  const valueOf = (share: number): number => Number((share * end).toPrecision(3));
  const bar = (variants: number, bin: number): VNode | null => {
    if (variants === 0) return null;
    const from = bin / counts.length;
    const to = (bin + 1) / counts.length;
    const height = Math.max(LEAST_BAR_HEIGHT, (variants / highest) * (PLOT.bottom - PLOT.top));
    return (
      <rect key={bin} x={xOf(from)} y={PLOT.bottom - height} width={0.85 * (xOf(to) - xOf(from))} height={height}>
        <title>{`${valueOf(from)} to ${valueOf(to)}: ${counted(variants, "variant")}`}</title>
      </rect>
    );
  };
  return (
    <figure class="histogram">
      <svg viewBox={`0 0 ${WIDTH} ${HEIGHT}`} role="img" aria-label={`Histogram: ${label}`}>
        <text x={PLOT.left} y={PLOT.top - 6}>
          {counted(highest, "variant")}
        </text>
        {[PLOT.top, PLOT.bottom].map((y) => (
          <line key={y} x1={PLOT.left} x2={PLOT.right} y1={y} y2={y} />
        ))}
        {counts.map(bar)}
        {TICKS.map((share) => (
          <text key={share} x={xOf(share)} y={HEIGHT - 6} text-anchor="middle">
            {valueOf(share)}
          </text>
        ))}
      </svg>
      <figcaption>{label}</figcaption>
    </figure>
  );
}
