// How each kind of upload is read and sent. A *recipe* names the files and the options, and holds none of their
// contents, so a helper or a new main worker can follow it to the same data.
import * as veil from "veil-client";

/** The rights of the worker that follows a recipe. */
export interface Access {
  /** Throws if the key is locked. */
  owner(): { key: veil.Key; client: veil.Client };
  connect(server: string, token: string): veil.Client;
}

/** Files that have been read and checked. */
export interface Read<Overview> {
  overview: Overview;
  notices: string[];
  /** The `destination` is a data set's name or, with an invitation, a server's URL. */
  upload(destination: string, watch: veil.Watch): Promise<unknown>;
  free(): void;
}

/** The stored study to which people are added. */
export interface Target {
  name: string;
  skipMismatches: boolean;
}

interface Inputs {
  cohort: { files: veil.CohortFiles; options: veil.ColumnOptions; target?: Target };
  phenotypes: { study: string; files: veil.PhenotypeFiles; options: veil.ColumnOptions };
  matrix: { file: File; real: boolean };
  /** `target` is the stored table to which rows are added, or empty. */
  table: { file: File; options: veil.TableOptions; target: string };
  invitedCohort: { invitation: File; files: veil.CohortFiles; options: veil.ColumnOptions; skipMismatches: boolean };
  invitedPhenotypes: { invitation: File; server: string; files: veil.PhenotypeFiles; options: veil.ColumnOptions };
  invitedTable: { invitation: File; file: File; options: veil.TableOptions };
}

export interface Overviews {
  cohort: veil.CohortOverview;
  phenotypes: veil.PhenotypeOverview;
  matrix: veil.MatrixOverview;
  table: veil.TableOverview;
  invitedCohort: veil.CohortOverview;
  invitedPhenotypes: veil.PhenotypeOverview;
  invitedTable: veil.TableOverview;
}

export type RecipeKind = keyof Inputs;

export interface Recipe<Kind extends RecipeKind = RecipeKind> {
  kind: Kind;
  input: Inputs[Kind];
}

/** What the package's readers give. */
interface Checked<Overview> {
  overview(): Overview;
  notices(): string[];
  free(): void;
}

function ready<Overview>(checked: Checked<Overview>, upload: Read<Overview>["upload"]): Read<Overview> {
  return { overview: checked.overview(), notices: checked.notices(), upload, free: () => checked.free() };
}

/** Opens an invitation's file for the length of one call. */
export async function withInvitation<T>(file: File, use: (invitation: veil.Invitation) => T | Promise<T>): Promise<T> {
  const invitation = veil.Invitation.read(new Uint8Array(await file.arrayBuffer()));
  try {
    return await use(invitation);
  } finally {
    invitation.free();
  }
}

/** As `withInvitation`, with a client that has its token. */
export function asInvited<T>(
  file: File,
  server: string,
  access: Access,
  use: (client: veil.Client, invitation: veil.Invitation) => Promise<T>,
): Promise<T> {
  return withInvitation(file, (invitation) => use(access.connect(server, invitation.details().token), invitation));
}

const READERS: { [Kind in RecipeKind]: (input: Inputs[Kind], access: Access) => Promise<Read<Overviews[Kind]>> } = {
  async cohort({ files, options, target }, access) {
    const cohort = target
      ? await access
          .owner()
          .client.readCohortFor(access.owner().key, target.name, files, options, target.skipMismatches)
      : veil.Cohort.read(files, options);
    return ready(cohort, (name, watch) => {
      const { key, client } = access.owner();
      if (target) return client.appendGenotypes(key, name, cohort, watch);
      return client.uploadGenotypes(key, name, cohort, watch);
    });
  },

  async phenotypes({ study, files, options }, access) {
    const phenotypes = await access.owner().client.readPhenotypes(access.owner().key, study, files, options);
    return ready(phenotypes, (name, watch) => {
      const { key, client } = access.owner();
      return client.uploadPhenotypes(key, name, phenotypes, watch);
    });
  },

  matrix({ file, real }, access) {
    const matrix = veil.Matrix.read(file, real);
    const read = ready(matrix, (name, watch) => {
      const { key, client } = access.owner();
      return client.uploadMatrix(key, name, matrix, watch);
    });
    return Promise.resolve(read);
  },

  async table({ file, options, target }, access) {
    const table = target
      ? await access.owner().client.readRowsFor(access.owner().key, target, file, options)
      : veil.Table.read(file, options);
    return ready(table, (name, watch) => {
      const { key, client } = access.owner();
      return target ? client.appendTable(key, name, table, watch) : client.uploadTable(key, name, table, watch);
    });
  },

  async invitedCohort({ invitation, files, options, skipMismatches }, access) {
    const cohort = await withInvitation(invitation, (opened) =>
      veil.Cohort.readInvited(opened, files, options, skipMismatches),
    );
    return ready(cohort, (server, watch) =>
      asInvited(invitation, server, access, (client, opened) => client.contributeGenotypes(opened, cohort, watch)),
    );
  },

  async invitedPhenotypes({ invitation, server: readFrom, files, options }, access) {
    const phenotypes = await asInvited(invitation, readFrom, access, (client, opened) =>
      client.readInvitedPhenotypes(opened, files, options),
    );
    return ready(phenotypes, (server, watch) =>
      asInvited(invitation, server, access, (client, opened) => client.contributePhenotypes(opened, phenotypes, watch)),
    );
  },

  async invitedTable({ invitation, file, options }, access) {
    const table = await withInvitation(invitation, (opened) => veil.Table.readInvited(opened, file, options));
    return ready(table, (server, watch) =>
      asInvited(invitation, server, access, (client, opened) => client.contributeTable(opened, table, watch)),
    );
  },
};

/** Reads and checks a recipe's files. */
export function follow<Kind extends RecipeKind>(recipe: Recipe<Kind>, access: Access): Promise<Read<Overviews[Kind]>> {
  return READERS[recipe.kind](recipe.input, access);
}
