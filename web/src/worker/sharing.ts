// The worker's calls for invitations: those of the owner who invites, and those of the site that contributes.
import type * as veil from "veil-client";
import { requireCohortFits, requireTableFits } from "./memory";
import type { Matched } from "./phenotypes";
import { asInvited, withInvitation } from "./recipes";
import { keeper, requireLastingKey, type Task, unlocked, watched } from "./state";
import { access, Draft } from "./uploads";

const draft = new Draft("contribution");

/** Makes the invitation file with which a contributor can add to a data set. */
export async function invite(name: string, server: string, label: string): Promise<Blob> {
  requireLastingKey();
  const { key, client } = unlocked();
  return new Blob([await client.invite(key, name, server, label || undefined)]);
}

export const tokens = (): Promise<veil.Token[]> => unlocked().client.tokens();
export const revoke = (id: string): Promise<void> => unlocked().client.revoke(id);
export const deleteBatch = (name: string, id: string): Promise<void> => unlocked().client.deleteBatch(name, id);

/** Checks an invitation's file, and keeps it for the calls below. */
export async function openInvitation(file: File): Promise<veil.InvitationDetails> {
  const details = await withInvitation(file, (invitation) => invitation.details());
  await keeper().remember("invitation", file);
  return details;
}

async function openedInvitation(): Promise<File> {
  const file = await keeper().recall("invitation");
  if (file instanceof File) return file;
  throw new Error("No invitation has been opened.");
}

/** Reads genotypes or a table for the invitation. Gives its number of people or rows, and its notices. */
export async function readContribution(
  files: veil.CohortFiles | File,
  tableOptions: veil.TableOptions,
  skipMismatches: boolean,
  missingCodes: string[],
  columnOptions: veil.ColumnOptions = {},
): Promise<{ rows: number; notices: string[] }> {
  const invitation = await openedInvitation();
  if (files instanceof File) {
    requireTableFits(files, tableOptions);
    const table = await draft.read({ kind: "invitedTable", input: { invitation, file: files, options: tableOptions } });
    return { rows: table.overview.rows, notices: table.notices };
  }
  requireCohortFits(files);
  const options = { decimal_mark: tableOptions.decimal_mark, missing_codes: missingCodes, ...columnOptions };
  const cohort = await draft.read({ kind: "invitedCohort", input: { invitation, files, options, skipMismatches } });
  return { rows: cohort.overview.people, notices: cohort.notices };
}

/** Reads traits and covariates for the people whom the invitation has added. */
export async function readContributedPhenotypes(
  server: string,
  files: veil.PhenotypeFiles,
  options: veil.ColumnOptions,
): Promise<Matched> {
  const invitation = await openedInvitation();
  return draft.read({ kind: "invitedPhenotypes", input: { invitation, server, files, options } });
}

/** Uploads what was read or, for a matrix, these vectors. */
export async function contribute(
  server: string,
  vectors: File | veil.VectorInput | undefined,
  task: Task,
): Promise<void> {
  if (!vectors) return draft.upload(server, task);
  const input = vectors instanceof File ? { file: vectors } : vectors;
  await asInvited(await openedInvitation(), server, access, (client, invitation) =>
    watched(task, (watch) => client.submitVectors(invitation, input, watch)),
  );
}
