// Results that only the worker holds, which are lost if it has to be replaced.
import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import { onEngineRestart } from "../engine";
import { Notice } from "./feedback";

/** Whether the worker has been replaced since it made `result`. */
export function useIsLost(result: object | undefined): boolean {
  const [lost, setLost] = useState<object>();
  useEffect(() => onEngineRestart(() => setLost(result)), [result]);
  return result !== undefined && lost === result;
}

export function Lost(): VNode {
  return (
    <Notice kind="warning">
      The page had to restart its encryption code, which held these results. Your stored data is as it was, so you can
      run the analysis again.
    </Notice>
  );
}
