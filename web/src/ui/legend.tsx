// What a plot's colours stand for.
import type { VNode } from "preact";

/** Each entry's colour is the name of a CSS variable. */
export function Legend({ title, entries }: { title: string; entries: { text: string; colour: string }[] }): VNode {
  return (
    <div class="row">
      <strong>{title}</strong>
      <ul class="row legend" aria-label={`Colours by ${title}`}>
        {entries.map(({ text, colour }) => (
          <li key={colour}>
            <svg width="16" height="10" aria-hidden="true" style={{ color: `var(${colour})` }}>
              <circle cx="5" cy="5" r="5" />
            </svg>
            {text}
          </li>
        ))}
      </ul>
    </div>
  );
}
