// The scree plot, and the people along two principal components.
import type { VNode } from "preact";
import { useMemo, useState } from "preact/hooks";
import type { PcaResults } from "veil-client";
import { figure } from "../../format";
import { Select } from "../../ui/forms";
import { Scatter } from "../../ui/scatter";
import { PersonPlot } from "./person-plot";

export const componentName = (index: number): string => `PC${index + 1}`;

function Scree({ eigenvalues }: { eigenvalues: number[] }): VNode {
  const groups = useMemo(() => {
    const x = Float64Array.from(eigenvalues.keys());
    return [{ x, y: Float64Array.from(eigenvalues), variants: Uint32Array.from(x) }];
  }, [eigenvalues]);
  return (
    <div>
      <Scatter
        label="Scree plot"
        fileName="scree"
        groups={groups}
        radius={4}
        x={[-0.5, eigenvalues.length - 0.5]}
        y={[0, 1.06 * Math.max(...eigenvalues)]}
        ticks={eigenvalues.map((_, index) => ({ at: index, text: String(index + 1) }))}
        titles={{ x: "Component", y: "Eigenvalue" }}
      />
      <small>Eigenvalues: {eigenvalues.map(figure).join(", ")}</small>
    </div>
  );
}

export function ComponentPlots({ results }: { results: PcaResults }): VNode {
  const { eigenvalues, people, grouped_by, groups } = results;
  const [across, setAcross] = useState(0);
  const [up, setUp] = useState(Math.min(1, eigenvalues.length - 1));
  const placed = useMemo(
    () =>
      people.map((person) => ({
        person,
        x: person.values[across] ?? 0,
        y: person.values[up] ?? 0,
        group: person.group,
      })),
    [people, across, up],
  );
  const options = eigenvalues.map((_, index) => [String(index), componentName(index)] as const);
  const titles = { x: componentName(across), y: componentName(up) };
  return (
    <>
      <div class="row fields">
        <Select label="Across" options={options} value={String(across)} onChange={(to) => setAcross(Number(to))} />
        <Select label="Up" options={options} value={String(up)} onChange={(to) => setUp(Number(to))} />
      </div>
      <div class="plots scree-first">
        <Scree eigenvalues={eigenvalues} />
        {/* A plot keeps its first titles, so other axes need a new one. */}
        <PersonPlot key={`${across} ${up}`} placed={placed} titles={titles} groupedBy={grouped_by} groups={groups} />
      </div>
    </>
  );
}
