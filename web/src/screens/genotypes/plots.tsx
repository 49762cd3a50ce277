// The plots of a GWAS's p-values.
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Association, Chromosome } from "veil-client";
import { engine } from "../../engine";
import { figure, probability } from "../../format";
import { Problem } from "../../ui/feedback";
import { Select } from "../../ui/forms";
import { useLoaded } from "../../ui/hooks";
import { type Range, Scatter } from "../../ui/scatter";

/** The height of the usual threshold of genome-wide significance. */
const GENOME_WIDE = -Math.log10(5e-8);
/** The whole genome. Positions on the Manhattan plot are fractions of it. */
const WHOLE: Range = [0, 1];

/** Stands in the list of chromosomes for a range that was dragged. No chromosome's name has a space. */
const DRAGGED = "A dragged range";

/** Gives the range that shows one chromosome's points, if it has any. */
function extentOf({ name, points: { x } }: Chromosome): { name: string; range: Range }[] {
  const [first] = x;
  const last = x.at(-1);
  if (first === undefined || last === undefined) return [];
  const margin = Math.max(0.02 * (last - first), 1e-9);
  return [{ name, range: [first - margin, last + margin] }];
}

function describe({ variant, test }: Association): string {
  const place = `${variant.chromosome}:${variant.position}`;
  return `${variant.id} at ${place}, beta ${figure(test?.beta)}, p ${probability(test?.minus_log10_p)}`;
}

/** The Manhattan and QQ plots of one trait of a study's last GWAS. `peak` is its largest −log10 p. */
export function Plots({ study, trait, peak }: { study: string; trait: number; peak: number }): VNode {
  const [range, setRange] = useState(WHOLE);
  const [hovered, setHovered] = useState<number>();
  const manhattan = useLoaded(async () => {
    const chromosomes = await engine().manhattan(study, trait, ...range);
    // A label follows its chromosome's points, so that it stays in view in a zoom.
    const ticks = chromosomes.flatMap(({ name, points: { x } }) =>
      x.length ? [{ at: ((x[0] ?? 0) + (x.at(-1) ?? 0)) / 2, text: name }] : [],
    );
    return { x: range, ticks, groups: chromosomes.map(({ points }) => points) };
  }, [range]);
  // Choosing a chromosome from a list is the keyboard's way to zoom.
  const extents = useLoaded(async () => (await engine().manhattan(study, trait, ...WHOLE)).flatMap(extentOf), []).value;
  const shown = extents?.find((extent) => extent.range === range)?.name ?? (range === WHOLE ? "" : DRAGGED);
  const quantiles = useLoaded(async () => [await engine().quantiles(study, trait)], []);
  const row = useLoaded(
    () => (hovered === undefined ? undefined : engine().association(study, trait, hovered)),
    [hovered],
  ).value;
  const top = 1.06 * Math.max(peak, GENOME_WIDE);
  const right = 1.05 * (quantiles.value?.[0]?.x.at(-1) ?? 1);

  return (
    <>
      <Problem error={manhattan.error ?? quantiles.error} />
      <div class="plots">
        {manhattan.value && (
          <Scatter
            {...manhattan.value}
            fileName={`${study}-manhattan`}
            label="Manhattan plot. The table below has the same results."
            y={[0, top]}
            titles={{ x: "Chromosome", y: "−log10 p" }}
            guide={{ left: GENOME_WIDE, right: GENOME_WIDE }}
            onZoom={setRange}
            onHover={setHovered}
          />
        )}
        {quantiles.value && (
          <Scatter
            fileName={`${study}-qq`}
            label="QQ plot of observed against expected p-values"
            groups={quantiles.value}
            x={[0, right]}
            y={[0, top]}
            titles={{ x: "Expected −log10 p", y: "Observed −log10 p" }}
            guide={{ left: 0, right }}
            onHover={setHovered}
          />
        )}
      </div>
      <div class="row spread caption">
        <small>
          {row ? describe(row) : "Point at a variant to name it, or drag to zoom. The dashed level is p = 5e-8."}
        </small>
        {range !== WHOLE && (
          <button type="button" onClick={() => setRange(WHOLE)}>
            Show the whole genome
          </button>
        )}
        <div class="chooser">
          <Select
            label="Zoom to"
            options={[
              ["", "All chromosomes"],
              ...(extents ?? []).map(({ name }) => name),
              ...(shown === DRAGGED ? [DRAGGED] : []),
            ]}
            value={shown}
            onChange={(name) => setRange(extents?.find((extent) => extent.name === name)?.range ?? WHOLE)}
          />
        </div>
      </div>
    </>
  );
}
