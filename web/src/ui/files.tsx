// Getting files from the user, and giving files back.
import type { ComponentChildren, VNode } from "preact";
import { bytes } from "../format";

/** Says which files are wanted, and opens the browser's dialog for them. Dropping works anywhere on the page. */
export function DropZone(props: { onFiles: (files: File[]) => void; children: ComponentChildren }): VNode {
  const choose = (input: HTMLInputElement): void => {
    props.onFiles([...(input.files ?? [])]);
    // So that the same file, once corrected, can be chosen again.
    input.value = "";
  };
  return (
    <label class="drop">
      <strong>Drop files here, or choose them</strong>
      <small>{props.children}</small>
      <input class="unseen" type="file" multiple onChange={(event) => choose(event.currentTarget)} />
    </label>
  );
}

/** Names the file that a form has taken, and any that came with it and are not used. */
export function FileName({ file, leftOut }: { file: File; leftOut: File[] }): VNode {
  return (
    <p>
      <strong>{file.name}</strong> <small>{bytes(file.size)}</small>
      {leftOut.length > 0 && ` One file is read at a time. Not used: ${leftOut.map(({ name }) => name).join(", ")}.`}
    </p>
  );
}

/** Has the browser download `contents` as a file. */
export function save(name: string, contents: Blob): void {
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(contents), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
