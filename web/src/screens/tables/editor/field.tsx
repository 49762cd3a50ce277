// The field in which a query is written.
import type { VNode } from "preact";
import { useEffect, useLayoutEffect, useRef, useState } from "preact/hooks";
import { useLoaded } from "../../../ui/hooks";
import type { Editor } from "./codemirror";
import type { Span, Vocabulary } from "./vocabulary";

const LABEL = "Query";

interface Props {
  value: string;
  vocabulary: Vocabulary;
  /** The place of the last error. */
  error?: Span;
  onChange: (value: string) => void;
  onRun: (value: string) => void;
}

/** An editor that highlights and completes SQL. If its code cannot be fetched, a plain field stands in. */
export function QueryField(props: Props): VNode {
  const host = useRef<HTMLDivElement>(null);
  const latest = useRef(props);
  latest.current = props;
  const code = useLoaded(() => import("./codemirror"), []);
  const [editor, setEditor] = useState<Editor>();

  useLayoutEffect(() => {
    if (!code.value || !host.current) return;
    const created = code.value.createEditor(host.current, LABEL, {
      // Text that came from `value` is no change by the user.
      onChange: (text) => text !== latest.current.value && latest.current.onChange(text),
      onRun: (text) => latest.current.onRun(text),
    });
    created.setText(latest.current.value);
    setEditor(created);
    return () => created.destroy();
  }, [code.value]);
  useLayoutEffect(() => editor?.setText(props.value), [editor, props.value]);
  useEffect(() => editor?.setVocabulary(props.vocabulary), [editor, props.vocabulary]);
  useEffect(() => editor?.markError(props.error), [editor, props.error]);

  if (code.error) {
    const change = (field: HTMLTextAreaElement): void => props.onChange(field.value);
    return (
      <textarea
        aria-label={LABEL}
        rows={5}
        spellcheck={false}
        value={props.value}
        onInput={(event) => change(event.currentTarget)}
      />
    );
  }
  return <div class="editor" ref={host} />;
}
