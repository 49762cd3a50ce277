// The SQL editor itself. This module is fetched only when the SQL screen is first shown.
import { autocompletion, type Completion, type CompletionSource } from "@codemirror/autocomplete";
import { defaultKeymap, history, historyKeymap } from "@codemirror/commands";
import { SQLDialect } from "@codemirror/lang-sql";
import { bracketMatching, HighlightStyle, syntaxHighlighting, syntaxTree } from "@codemirror/language";
import { Compartment, type Extension, StateEffect, StateField } from "@codemirror/state";
import { Decoration, type DecorationSet, drawSelection, EditorView, keymap } from "@codemirror/view";
import { tags } from "@lezer/highlight";
import { quoted, type Span, type Vocabulary } from "./vocabulary";

const COLOURS = HighlightStyle.define([
  { tag: [tags.keyword, tags.bool, tags.null], color: "var(--syntax-keyword)", fontWeight: "600" },
  { tag: [tags.standard(tags.name), tags.typeName], color: "var(--syntax-function)" },
  { tag: tags.string, color: "var(--success)" },
  { tag: tags.special(tags.string), color: "var(--text)" },
  { tag: tags.number, color: "var(--warning)" },
  { tag: tags.comment, color: "var(--muted)", fontStyle: "italic" },
]);

const MONOSPACE = "ui-monospace, monospace";

const THEME = EditorView.theme({
  "&": { border: "1px solid var(--edge)", borderRadius: "0.4rem", fontSize: "0.92rem" },
  "&.cm-focused": { outline: "2px solid var(--accent)", outlineOffset: "2px" },
  ".cm-scroller": { fontFamily: MONOSPACE, lineHeight: "1.55" },
  ".cm-content": { minHeight: "7.5rem", padding: "0.6rem 0.3rem" },
  ".cm-cursor": { borderLeftColor: "var(--text)" },
  ".cm-selectionBackground": { background: "var(--selection) !important" },
  ".cm-tooltip": { border: "1px solid var(--edge)", background: "var(--surface)" },
  ".cm-tooltip.cm-tooltip-autocomplete > ul": { fontFamily: MONOSPACE, maxHeight: "none" },
  ".cm-tooltip.cm-tooltip-autocomplete > ul > li": { padding: "0.2rem 0.6rem" },
  ".cm-tooltip-autocomplete ul li[aria-selected]": { background: "var(--accent)", color: "var(--on-accent)" },
  ".cm-completionDetail": { fontFamily: "system-ui, sans-serif", fontStyle: "normal", fontSize: "0.8rem" },
  ".cm-error": {
    background: "var(--danger-tint)",
    textDecoration: "underline wavy var(--danger)",
    textUnderlineOffset: "0.25em",
  },
});

const SHOWN_COMPLETIONS = 8;

/** Offers names before keywords, and first the columns of the tables that the query names. */
function completions({ keywords, functions, tables }: Vocabulary): CompletionSource {
  const name = (label: string, detail: string, boost: number): Completion => {
    return { label, detail, boost, apply: quoted(label, keywords) };
  };
  return (context) => {
    const typed = context.matchBefore(/[\p{L}_][\p{L}\p{N}_]*/u);
    const token = syntaxTree(context.state).resolveInner(context.pos, -1).name;
    if ((!typed && !context.explicit) || /String|Comment|QuotedIdentifier|Number/.test(token)) return null;

    const text = context.state.doc.toString().toLowerCase();
    const words = new Set(text.split(/[^\p{L}\p{N}_]+/u));
    const named = tables.filter(({ name }) => words.has(name.toLowerCase()) || text.includes(quoted(name)));
    const columns = (named.length > 0 ? named : tables).flatMap((table) =>
      table.columns.map((column) => name(column, table.name, 2)),
    );
    const options = [
      ...columns,
      ...tables.map((table) => name(table.name, "table", 1)),
      ...functions.map((label) => ({ label: label.toLowerCase(), detail: "function" })),
      ...keywords.map((label) => ({ label })),
    ];
    // After a whole word, Enter must start a new line, and not swap the word for a longer one.
    const isWhole = options.some(({ label }) => label.toLowerCase() === typed?.text.toLowerCase());
    if (isWhole && !context.explicit) return null;
    return { from: typed?.from ?? context.pos, options };
  };
}

function language(vocabulary: Vocabulary): Extension {
  const dialect = SQLDialect.define({
    keywords: vocabulary.keywords.join(" ").toLowerCase(),
    builtin: vocabulary.functions.join(" ").toLowerCase(),
  });
  const completing = { override: [completions(vocabulary)], icons: false, maxRenderedOptions: SHOWN_COMPLETIONS };
  return [dialect.language, autocompletion(completing)];
}

const setError = StateEffect.define<Span | undefined>();

/** The mark on an error's place. Any edit removes it. */
const errorMark = StateField.define<DecorationSet>({
  create: () => Decoration.none,
  update(marks, { effects, docChanged }) {
    for (const effect of effects) {
      if (!effect.is(setError)) continue;
      if (!effect.value) return Decoration.none;
      return Decoration.set(Decoration.mark({ class: "cm-error" }).range(effect.value.from, effect.value.to));
    }
    return docChanged ? Decoration.none : marks;
  },
  provide: (field) => EditorView.decorations.from(field),
});

/**
 * Replaces selected text with what is typed over it. Left to itself, Chromium would try to keep the text's colour with
 * an inline style, which the Content-Security-Policy refuses.
 */
function typeOverSelection(event: InputEvent, view: EditorView): boolean {
  if (event.inputType !== "insertText" || event.data === null) return false;
  // Only in Chromium does a shadow root have a selection of its own.
  const selection = (view.root as Partial<Pick<Document, "getSelection">>).getSelection?.();
  const range = selection?.rangeCount ? selection.getRangeAt(0) : undefined;
  if (!range || range.collapsed) return false;
  const from = view.posAtDOM(range.startContainer, range.startOffset);
  const to = view.posAtDOM(range.endContainer, range.endOffset);
  const insert = view.state.toText(event.data);
  view.dispatch({
    changes: { from, to, insert },
    selection: { anchor: from + insert.length },
    userEvent: "input.type",
  });
  return true;
}

export interface Editor {
  setText(text: string): void;
  setVocabulary(vocabulary: Vocabulary): void;
  markError(span: Span | undefined): void;
  destroy(): void;
}

export interface Handlers {
  onChange(text: string): void;
  onRun(text: string): void;
}

/** Puts an empty editor in `host`. Tab is not bound, so it moves on as in any field. */
export function createEditor(host: HTMLElement, label: string, handlers: Handlers): Editor {
  // In a document, CodeMirror adds a <style> element, which the Content-Security-Policy forbids. In a shadow root it
  // uses a constructed style sheet, which is allowed.
  const root = host.attachShadow({ mode: "open" });
  const words = new Compartment();
  const run = ({ state }: EditorView): boolean => {
    handlers.onRun(state.doc.toString());
    return true;
  };
  const view = new EditorView({
    root,
    parent: root,
    extensions: [
      keymap.of([{ key: "Mod-Enter", run }, { key: "Ctrl-Enter", run }, ...defaultKeymap, ...historyKeymap]),
      history(),
      drawSelection(),
      bracketMatching(),
      syntaxHighlighting(COLOURS),
      words.of([]),
      errorMark,
      THEME,
      EditorView.lineWrapping,
      EditorView.domEventHandlers({ beforeinput: typeOverSelection }),
      EditorView.contentAttributes.of({ "aria-label": label }),
      EditorView.updateListener.of(({ docChanged, state }) => docChanged && handlers.onChange(state.doc.toString())),
    ],
  });
  return {
    setText(text) {
      const { doc } = view.state;
      if (text !== doc.toString()) view.dispatch({ changes: { from: 0, to: doc.length, insert: text } });
    },
    setVocabulary: (vocabulary) => view.dispatch({ effects: words.reconfigure(language(vocabulary)) }),
    markError(span) {
      const fits = span !== undefined && span.to <= view.state.doc.length;
      view.dispatch({ effects: setError.of(fits ? span : undefined) });
    },
    destroy: () => view.destroy(),
  };
}
