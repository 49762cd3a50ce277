// Showing a value, which may be any bytes and of any size.
import type { VNode } from "preact";
import { bytes } from "../../format";

/** A larger value is not put in a text field, which would make typing slow. */
const EDITED_BYTES = 256 * 1024;
const PREVIEWED_TEXT_BYTES = 1000;
const PREVIEWED_BINARY_BYTES = 96;

/** Gives the bytes as text if they are printable UTF-8. With `isCut`, they may end in the middle of a character. */
function printable(value: Uint8Array, isCut: boolean): string | undefined {
  try {
    const text = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true }).decode(value, { stream: isCut });
    return /(?![\t\n\r])\p{Cc}/u.test(text) ? undefined : text;
  } catch {
    return undefined;
  }
}

/** Gives a value as text if a text field would give it back unchanged. Such a field drops carriage returns. */
export function editableText(value: Uint8Array): string | undefined {
  const text = value.length <= EDITED_BYTES ? printable(value, false) : undefined;
  return text?.includes("\r") ? undefined : text;
}

/** Shows a value's size and its start: as text if it is text, and otherwise in hexadecimal. */
export function Preview({ value }: { value: Uint8Array }): VNode {
  const text = printable(value.subarray(0, PREVIEWED_TEXT_BYTES), value.length > PREVIEWED_TEXT_BYTES);
  const isText = text !== undefined;
  const digits = Array.from(value.subarray(0, PREVIEWED_BINARY_BYTES), (byte) => byte.toString(16).padStart(2, "0"));
  const isCut = value.length > (isText ? PREVIEWED_TEXT_BYTES : PREVIEWED_BINARY_BYTES);
  return (
    <div>
      <small>
        {bytes(value.length)} of {isText ? "text" : "binary data"}
      </small>
      <pre>
        {text ?? digits.join(" ")}
        {isCut && " …"}
      </pre>
    </div>
  );
}
