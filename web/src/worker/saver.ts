// The service worker that turns what the page writes into a download. It stores nothing, and fetches nothing.
//
// It must import and export nothing but types, since not every browser lets a service worker be a module.

/** The page's announcement of a download, which comes with a port for the two kinds of message below. */
export interface SaverRequest {
  url: string;
  fileName: string;
}

/** The page answers each "more" with one piece, or with "close". It can abort at any time. */
export type ToSaver = Uint8Array<ArrayBuffer> | "close" | "abort";
export type FromSaver = "registered" | "begun" | "more" | "stopped";

/** What is used of a service worker's interfaces, whose types clash with those of a page. */
interface SaverScope {
  skipWaiting(): Promise<void>;
  onmessage: (event: MessageEvent<SaverRequest | "stay">) => void;
  onfetch: (event: { request: Request; respondWith(response: Response): void }) => void;
}

const scope = self as unknown as SaverScope;

/** The downloads that have been announced and have not begun, by their URLs. */
const announced = new Map<string, { fileName: string; port: MessagePort }>();

/** The pieces that come through the port. It asks for one only when the browser has taken the last. */
function piecesFrom(port: MessagePort): ReadableStream<Uint8Array> {
  let arrived = (): void => undefined;
  return new ReadableStream({
    start(stream) {
      port.onmessage = ({ data }: MessageEvent<ToSaver>) => {
        if (data === "close") stream.close();
        else if (data === "abort") stream.error(new Error("The page gave the download up."));
        else stream.enqueue(data);
        arrived();
      };
    },
    pull() {
      port.postMessage("more" satisfies FromSaver);
      return new Promise((resolve) => (arrived = resolve));
    },
    cancel() {
      port.onmessage = null;
      port.postMessage("stopped" satisfies FromSaver);
    },
  });
}

scope.onmessage = ({ data, ports: [port] }) => {
  if (data === "stay" || !port) return;
  announced.set(data.url, { fileName: data.fileName, port });
  port.postMessage("registered" satisfies FromSaver);
};

scope.onfetch = (event) => {
  const download = announced.get(event.request.url);
  if (!download) return event.respondWith(new Response(null, { status: 204 }));
  announced.delete(event.request.url);
  download.port.postMessage("begun" satisfies FromSaver);
  // The bytes are users' own, so nothing may make a page of them.
  const headers = {
    "content-type": "application/octet-stream",
    "content-disposition": `attachment; filename*=UTF-8''${encodeURIComponent(download.fileName)}`,
    "content-security-policy": "default-src 'none'",
    "x-content-type-options": "nosniff",
    "cache-control": "no-store",
  };
  event.respondWith(new Response(piecesFrom(download.port), { headers }));
};

void scope.skipWaiting();
