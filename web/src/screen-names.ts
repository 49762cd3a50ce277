/** The first words of the routes of an unlocked key. This file imports nothing, so that Node can load it. */
export const SCREENS = [
  "data",
  "upload",
  "traits",
  "people",
  "gwas",
  "release",
  "sql",
  "spmv",
  "collections",
  "backups",
  "tokens",
  "key",
] as const;

export type ScreenName = (typeof SCREENS)[number];
