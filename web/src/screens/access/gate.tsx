// What the screens that come before unlocking have in common.
import type { ComponentChildren, VNode } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import icon from "../../../assets/icon.svg";

export function focusFirstControl(frame: HTMLElement | null): void {
  const password = frame?.querySelector<HTMLElement>("input[type=password]");
  (password ?? frame?.querySelector("button"))?.focus();
}

export function Brand(): VNode {
  return (
    <div class="brand">
      <img src={icon} alt="" width={28} height={28} />
      Veil
    </div>
  );
}

/** The frame of the screens that come before the key is unlocked. */
export function Gate({ title, children }: { title: string; children: ComponentChildren }): VNode {
  const frame = useRef<HTMLElement>(null);
  useLayoutEffect(() => {
    document.title = title === "Veil" ? title : `${title} · Veil`;
    focusFirstControl(frame.current);
  }, [title]);
  return (
    <main class="gate" ref={frame}>
      <Brand />
      <div class="card">
        <h1>{title}</h1>
        {children}
      </div>
      <small>Your key and passphrase never leave this browser. The server cannot read your data.</small>
    </main>
  );
}
