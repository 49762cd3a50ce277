// The worker's calls for invitations: those of the owner who invites, and those of the site that contributes.
import * as veil from "veil-client";
import type { Matched } from "./phenotypes";
import { newClient, Slot, type Task, unlocked, watched } from "./state";

const invitation = new Slot<veil.Invitation>();
const contribution = new Slot<veil.Cohort | veil.Table | veil.Phenotypes>();

/** Makes the invitation file with which a contributor can add to a data set. */
export async function invite(name: string, server: string, label: string): Promise<Blob> {
  const { key, client } = unlocked();
  return new Blob([await client.invite(key, name, server, label || undefined)]);
}

export const tokens = (): Promise<veil.Token[]> => unlocked().client.tokens();
export const revoke = (id: string): Promise<void> => unlocked().client.revoke(id);
export const deleteBatch = (name: string, id: string): Promise<void> => unlocked().client.deleteBatch(name, id);

export async function openInvitation(file: File): Promise<veil.InvitationDetails> {
  return invitation.set(veil.Invitation.read(new Uint8Array(await file.arrayBuffer()))).details();
}

/** Reads genotypes or a table for the invitation. Gives its number of people or rows, and its notices. */
export function readContribution(
  files: veil.CohortFiles | File,
  options: veil.TableOptions,
  skipMismatches: boolean,
  missingCodes: string[],
): { rows: number; notices: string[] } {
  const columnOptions = { decimal_mark: options.decimal_mark, missing_codes: missingCodes };
  const read = contribution.set(
    files instanceof File
      ? veil.Table.readInvited(invitation.get(), files, options)
      : veil.Cohort.readInvited(invitation.get(), files, columnOptions, skipMismatches),
  );
  const overview = read.overview();
  return { rows: "people" in overview ? overview.people : overview.rows, notices: read.notices() };
}

/** Reads traits and covariates for the people whom the invitation has added. */
export async function readContributedPhenotypes(
  server: string,
  files: veil.PhenotypeFiles,
  options: veil.ColumnOptions,
): Promise<Matched> {
  const opened = invitation.get();
  const client = newClient(server, opened.details().token);
  const read = await contribution.fill(client.readInvitedPhenotypes(opened, files, options));
  return { overview: read.overview(), notices: read.notices() };
}

/** Uploads what was read or, for a matrix, these vectors. */
export async function contribute(server: string, vectors: File | undefined, task: Task): Promise<void> {
  const opened = invitation.get();
  const client = newClient(server, opened.details().token);
  await watched<unknown>(task, (watch) => {
    if (vectors) return client.submitVectors(opened, { file: vectors }, watch);
    const read = contribution.get();
    if (read instanceof veil.Phenotypes) return client.contributePhenotypes(opened, read, watch);
    return read instanceof veil.Table
      ? client.contributeTable(opened, read, watch)
      : client.contributeGenotypes(opened, read, watch);
  });
}
