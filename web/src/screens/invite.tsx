// The owner's side of invitations: making them, and removing them or the batches of a data set.
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Batch, Dataset } from "veil-client";
import { engine } from "../engine";
import { bytes, count, date } from "../format";
import type { Session } from "../session";
import { Confirm } from "../ui/confirm";
import { Problem } from "../ui/feedback";
import { save } from "../ui/files";
import { TextField } from "../ui/forms";
import { useLoaded } from "../ui/hooks";
import { Table } from "../ui/table";

/** A button that makes an invitation to add to a data set, and saves it as a file. */
export function Invite({ name, server, onMade }: { name: string; server: string; onMade: () => void }): VNode {
  const [label, setLabel] = useState("");
  const make = async (): Promise<void> => {
    save(`${name}.invitation`, await engine().invite(name, server, label.trim()));
    onMade();
  };
  return (
    <Confirm
      button="Invite"
      question={`Let another party add to ${name}?`}
      answer="Save invitation"
      harmless
      onConfirm={make}
    >
      <p>
        The file holds your public key, what additions must fit, and a token that can only add to this data set. It
        decrypts nothing. Send it privately.
      </p>
      <TextField
        optional
        label="Whom it is for"
        hint="One word. It names what they add."
        value={label}
        onChange={setLabel}
      />
    </Confirm>
  );
}

/** A data set's batches and invitations, each of which its owner can remove. */
export function Contributions({
  dataset: { name, kind, batches },
  session,
}: {
  dataset: Dataset;
  session: Session;
}): VNode {
  const tokens = useLoaded(() => engine().tokens(), [session.datasets.value]);
  const removal = (button: string, question: string, remove: () => Promise<void>): VNode => (
    <Confirm
      button={button}
      question={question}
      answer={`${button} for good`}
      onConfirm={() => remove().then(session.reload)}
    >
      <p>This cannot be undone.</p>
    </Confirm>
  );
  // A data set keeps at least one batch of rows, and the first batch of a matrix is the matrix itself.
  const hasRows = (batch: Batch): boolean => !batch.phenotypes?.length;
  const isRemovable = (batch: Batch, index: number): boolean =>
    !hasRows(batch) || (batches.filter(hasRows).length > 1 && (index > 0 || kind !== "matrix"));
  const added = batches.map((batch, index) => [
    `${hasRows(batch) ? `${count(batch.rows)} rows` : batch.phenotypes?.join(", ")}, ${bytes(batch.bytes)}`,
    batch.source || "You",
    date(batch.created),
    isRemovable(batch, index) && removal("Remove", "Remove this batch?", () => engine().deleteBatch(name, batch.id)),
  ]);
  const invited = (tokens.value ?? [])
    .filter(({ dataset }) => dataset === name)
    .map(({ id, label, created }) => [
      "Invitation",
      label,
      date(created),
      removal("Revoke", "Revoke this invitation?", () => engine().revoke(id)),
    ]);
  return (
    <details>
      <summary>Batches and invitations</summary>
      <Problem error={tokens.error} />
      <Table
        label={`Contributions to ${name}`}
        headings={["What", "Who", "When", "Action"].map((title) => ({ title }))}
        rows={[...added, ...invited]}
      />
    </details>
  );
}
