// Which dropped file is which.
import type { CohortFiles } from "veil-client";

export const ROLES = [
  ["bed", "Genotypes (.bed)"],
  ["bim", "Variants (.bim)"],
  ["fam", "People (.fam)"],
  ["vcf", "Genotypes (VCF)"],
  ["phenotypes", "Phenotypes"],
  ["covariates", "Covariates"],
  ["unused", "Not used"],
] as const;

export type Role = (typeof ROLES)[number][0];

export interface Dropped {
  file: File;
  role: Role;
}

function guess(name: string, taken: Role[]): Role {
  const ending = /\.(bed|bim|fam|vcf|bcf|pgen|bgen)(\.b?gz)?$/i.exec(name)?.[1]?.toLowerCase();
  if (ending === "bed" || ending === "bim" || ending === "fam") return ending;
  // The reader names the other genotype formats, and says how to convert them.
  if (ending) return "vcf";
  if (/\.(log|nosex|tbi|csi|pvar|psam|sample)$/i.test(name)) return "unused";
  if (/cov/i.test(name)) return "covariates";
  if (/phe|trait/i.test(name)) return "phenotypes";
  return (["phenotypes", "covariates"] as const).find((role) => !taken.includes(role)) ?? "unused";
}

/** Gives `file` a role, which no other file then has. */
export function assign(dropped: Dropped[], file: File, role: Role): Dropped[] {
  return dropped.map((one) =>
    one.file === file ? { file, role } : one.role === role ? { ...one, role: "unused" } : one,
  );
}

/** Adds files. One with the name of an earlier one replaces it. */
export function add(dropped: Dropped[], files: File[]): Dropped[] {
  return files.reduce((all, file) => {
    const earlier = all.find((one) => one.file.name === file.name);
    const role =
      earlier?.role ??
      guess(
        file.name,
        all.map((one) => one.role),
      );
    return assign([...all.filter((one) => one !== earlier), { file, role }], file, role);
  }, dropped);
}

export const cohortFiles = (dropped: Dropped[]): CohortFiles =>
  Object.fromEntries(dropped.filter(({ role }) => role !== "unused").map(({ file, role }) => [role, file]));

/** What must still be dropped, if anything. */
export function lacking(dropped: Dropped[]): string | undefined {
  const has = (role: string): boolean => dropped.some((one) => one.role === role);
  const absent = ["bed", "bim", "fam"].filter((role) => !has(role)).map((role) => `.${role}`);
  if (has("vcf") || absent.length === 0) return undefined;
  return absent.length === 3 ? "a VCF, or the .bed, .bim and .fam files" : `the ${absent.join(" and the ")} file`;
}
