// Keeping each study's filters, so that screens share them and they outlive the adding of a trait or of a batch.
import { type ComponentChildren, createContext, type VNode } from "preact";
import { useContext, useState } from "preact/hooks";
import { type FilterFields, FilterForm } from "./filters";

type FiltersByStudy = Map<string, FilterFields>;

const Kept = createContext<{ byStudy: FiltersByStudy; set?: (byStudy: FiltersByStudy) => void }>({
  byStudy: new Map(),
});

/** Holds the filters of every screen within it. */
export function StudyFilters({ children }: { children: ComponentChildren }): VNode {
  const [byStudy, set] = useState<FiltersByStudy>(new Map());
  return <Kept.Provider value={{ byStudy, set }}>{children}</Kept.Provider>;
}

/** Shows the form of a study's filters, and below it `children` for them. */
export function WithFilters(props: { name: string; children: (filters: FilterFields) => VNode }): VNode {
  const { byStudy, set } = useContext(Kept);
  const filters = byStudy.get(props.name) ?? {};
  return (
    <>
      <FilterForm fields={filters} onChange={(fields) => set?.(new Map(byStudy).set(props.name, fields))} />
      {props.children(filters)}
    </>
  );
}
