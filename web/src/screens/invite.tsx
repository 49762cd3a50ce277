import type { VNode } from "preact";
import { engine } from "../engine";
import { Confirm } from "../ui/confirm";
import { save } from "../ui/files";

export function Invite({ name, server }: { name: string; server: string }): VNode {
  const make = async (): Promise<void> => save(`${name}.invitation`, await engine().invite(name, server));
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
    </Confirm>
  );
}
