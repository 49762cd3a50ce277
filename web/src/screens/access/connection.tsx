// Choosing a server and an access token.
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Dataset } from "veil-client";
import { engine } from "../../engine";
import { Notice, Problem } from "../../ui/feedback";
import { Form, Submit, TextField } from "../../ui/forms";
import { useAction } from "../../ui/hooks";

export interface Connection {
  server: string;
  token: string;
  datasets: Dataset[];
}

const isRemoteWithoutTls = (server: string): boolean => /^http:\/\/(?!localhost\b|127\.|\[::1\])./.test(server);

/** Asks for a server and a token, and calls `onConnected` once the server has accepted them. */
export function ConnectionForm(props: { server: string; onConnected: (connection: Connection) => unknown }): VNode {
  const [server, setServer] = useState(props.server);
  const [token, setToken] = useState("");
  const action = useAction();
  const connect = async (): Promise<void> => {
    if (!/^\s*https?:\/\/./i.test(server)) throw new Error("A server's address starts with https:// or http://.");
    await props.onConnected({ server, token, datasets: await engine().connect(server, token) });
    setToken("");
  };
  return (
    <Form busy={action.running} onSubmit={() => action.start(connect)}>
      <TextField label="Server" value={server} onChange={setServer} />
      {isRemoteWithoutTls(server) && (
        <Notice kind="warning">Without https, your access token crosses the network in the clear.</Notice>
      )}
      <TextField
        label="Access token"
        hint={
          <>
            Ask the server's operator. On your own machine, <code>veil serve --open</code> needs none.
          </>
        }
        secret="off"
        value={token}
        onChange={setToken}
      />
      <Problem error={action.error} />
      <Submit busy={action.running}>Connect</Submit>
    </Form>
  );
}
