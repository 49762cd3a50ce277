// The first screens of a browser that holds no key yet.
import type { VNode } from "preact";
import { useMemo, useState } from "preact/hooks";
import { engine } from "../../engine";
import { link } from "../../route";
import { lastingVault } from "../../trial";
import { Problem } from "../../ui/feedback";
import { useAction, useLoaded } from "../../ui/hooks";
import type { Vault } from "../../vault";
import { ownServer, type Visit } from "../../visit";
import { type Connection, ConnectionForm } from "./connection";
import { Gate } from "./gate";
import { KeySteps } from "./key-steps";

type Ready = (vault: Vault) => Promise<void>;

/** The first visit with an access token: connect to a server, then create or import a key. */
export function Welcome({ onReady }: { onReady: Ready }): VNode {
  const [connection, setConnection] = useState<Connection>();
  const action = useAction();
  if (connection) {
    const datasets = connection.datasets.length;
    return <KeySteps {...connection} Frame={Gate} datasets={datasets} action={action} onReady={onReady} />;
  }
  return (
    <Gate title="Connect to your server">
      <p>Veil stores data that its host cannot read, and analyses it there. Only you can decrypt the results.</p>
      <ConnectionForm server={ownServer()} onConnected={setConnection} />
      <a href={link("contribute")}>I have an invitation</a>
    </Gate>
  );
}

/** The first visit through a link, to a home that already has a key or has no room for a trial. */
export function HomeKey({ visit, onReady, onTrial }: { visit: Visit; onReady: Ready; onTrial: () => void }): VNode {
  const action = useAction();
  const connected = useMemo(() => engine().connect(ownServer(), visit.token), [visit]);
  const datasets = useLoaded(() => connected, [connected]);
  return (
    <KeySteps
      Frame={Gate}
      server={ownServer()}
      token={visit.token}
      datasets={datasets.value?.length ?? 0}
      homeKey={visit.key_file}
      connected={connected}
      action={action}
      onReady={async ({ keyFile }) => onReady(await lastingVault(visit, keyFile))}
    >
      <Problem error={datasets.error} />
      <button type="button" hidden={!visit.sample} disabled={action.running || datasets.loading} onClick={onTrial}>
        Try the samples, with no passphrase
      </button>
    </KeySteps>
  );
}

/** Says why a link did not work, and how to get another. */
export function SpentLink({ error, onLeave }: { error: Error; onLeave: () => void }): VNode {
  return (
    <Gate title="This link no longer works">
      <Problem error={error} />
      <p>
        A link works only once. For a new one, run <code>veil serve --open</code> on the server's machine. That works
        while the server is running.
      </p>
      <button type="button" onClick={onLeave}>
        Go on without it
      </button>
    </Gate>
  );
}
