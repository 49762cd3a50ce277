import { unlocked } from "./state";

export async function invite(name: string, server: string): Promise<Blob> {
  const { key, client } = unlocked();
  return new Blob([await client.invite(key, name, server)]);
}
