import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { engine } from "../../engine";
import { figure, probability } from "../../format";
import { Problem } from "../../ui/feedback";
import { useLoaded } from "../../ui/hooks";
import { type Range, Scatter } from "../../ui/scatter";

const GENOME_WIDE = -Math.log10(5e-8);
const WHOLE: Range = [0, 1];

export function Plots({ peak }: { peak: number }): VNode {
  const [range, setRange] = useState(WHOLE);
  const [hovered, setHovered] = useState<number>();
  const manhattan = useLoaded(async () => {
    const chromosomes = await engine().manhattan(...range);
    // A label follows its chromosome's points, so that it stays in view in a zoom.
    const ticks = chromosomes.flatMap(({ name, points: { x } }) =>
      x.length ? [{ at: ((x[0] ?? 0) + (x.at(-1) ?? 0)) / 2, text: name }] : [],
    );
    return { x: range, ticks, groups: chromosomes.map(({ points }) => points) };
  }, [range]);
  const quantiles = useLoaded(async () => [await engine().quantiles()], []);
  const row = useLoaded(() => (hovered === undefined ? undefined : engine().association(hovered)), [hovered]).value;
  const [top, right] = [1.06 * Math.max(peak, GENOME_WIDE), 1.05 * (quantiles.value?.[0]?.x.at(-1) ?? 1)];

  return (
    <>
      <Problem error={manhattan.error ?? quantiles.error} />
      <div class="plots">
        {manhattan.value && (
          <Scatter
            {...manhattan.value}
            label="Manhattan plot. The table below has the same results."
            y={[0, top]}
            titles={["Chromosome", "−log10 p"]}
            guide={[GENOME_WIDE, GENOME_WIDE]}
            onZoom={setRange}
            onHover={setHovered}
          />
        )}
        {quantiles.value && (
          <Scatter
            label="QQ plot of observed against expected p-values"
            groups={quantiles.value}
            x={[0, right]}
            y={[0, top]}
            titles={["Expected −log10 p", "Observed −log10 p"]}
            guide={[0, right]}
            onHover={setHovered}
          />
        )}
      </div>
      <div class="row spread caption">
        <small>
          {row
            ? `${row.variant.id} at ${row.variant.chromosome}:${row.variant.position}, beta ${figure(row.test?.beta)}, p ${probability(row.test?.minus_log10_p)}`
            : "Point at a variant to name it. Drag across the Manhattan plot to zoom. Its dashed line is p = 5e-8."}
        </small>
        {range !== WHOLE && (
          <button type="button" onClick={() => setRange(WHOLE)}>
            Show the whole genome
          </button>
        )}
      </div>
    </>
  );
}
