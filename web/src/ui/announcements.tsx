// Messages that belong to no one screen.
import { proxy } from "comlink";
import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import type { Wait } from "veil-client";
import { engine } from "../engine";
import { sentence, stopped } from "../format";
import { Notice } from "./feedback";

/** The notice of a wait stays for this many seconds after its pause, so that it does not flicker between attempts. */
const LINGER_SECONDS = 2;

/** What the client has to say on any screen: that it is waiting for the server, and notices that outlast their task. */
export function Announcements(): VNode {
  const [wait, setWait] = useState<Wait>();
  const [notices, setNotices] = useState<string[]>([]);

  useEffect(() => {
    const onNotice = (notice: string): void => setNotices((shown) => [...new Set([...shown, notice])]);
    void engine().listen(proxy({ onWait: setWait, onNotice }));
  }, []);

  useEffect(() => {
    if (!wait) return;
    const timer = setTimeout(() => setWait(undefined), 1000 * (wait.seconds + LINGER_SECONDS));
    return () => clearTimeout(timer);
  }, [wait]);

  return (
    <aside class="announcements" aria-label="Notices" hidden={!wait && notices.length === 0}>
      {wait && <Notice kind="warning">{sentence(wait.notice)}</Notice>}
      {notices.map((notice) => (
        <Notice key={notice} kind="warning">
          <p>{stopped(sentence(notice))}</p>
          <button type="button" onClick={() => setNotices(notices.filter((other) => other !== notice))}>
            Dismiss
          </button>
        </Notice>
      ))}
    </aside>
  );
}
