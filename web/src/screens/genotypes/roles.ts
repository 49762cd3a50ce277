// Works out the role of each dropped file in an upload of genotypes.
import type { Identified } from "veil-client";

/** Each role, with its label on the page. */
export const ROLES = [
  ["bed", "Genotypes (.bed)"],
  ["bim", "Variants (.bim)"],
  ["fam", "People (.fam)"],
  ["pgen", "Genotypes (.pgen)"],
  ["pvar", "Variants (.pvar)"],
  ["psam", "People (.psam)"],
  ["bgen", "Genotypes (BGEN)"],
  ["sample", "People (.sample)"],
  ["vcf", "Genotypes (VCF)"],
  ["bcf", "Genotypes (BCF)"],
  ["phenotypes", "Phenotypes"],
  ["covariates", "Covariates"],
  ["unused", "Not used"],
] as const;

export type Role = (typeof ROLES)[number][0];

export interface Dropped {
  file: File;
  role: Role;
}

/** The roles that a file's extension gives. */
const EXTENSION = /\.(bed|bim|fam|pgen|pvar|psam|bgen|sample|vcf|bcf)(\.b?gz|\.zst)?$/i;

/** A genotype file's name without its extension. The files of one set share it. */
export const stem = (name: string): string => name.replace(EXTENSION, "");

export const holdsGenotypes = (role: Role): boolean => ["bed", "pgen", "bgen", "vcf", "bcf"].includes(role);

/** Gives a file the role that its contents show, or else its name. A sheet that tells nothing gets a free role. */
function guess(name: string, identity: Identified | undefined, taken: Role[]): Role {
  const role = identity?.role;
  if (role && role !== "phenotypes" && role !== "covariates") return role;
  const extension = EXTENSION.exec(name)?.[1]?.toLowerCase();
  if (extension) return extension as Role;
  if (/\.(log|nosex|tbi|csi|bgi|pgi)$/i.test(name)) return "unused";
  if (/cov/i.test(name)) return "covariates";
  if (/phe|trait/i.test(name)) return "phenotypes";
  const likely: Role[] = role === "covariates" ? ["covariates", "phenotypes"] : ["phenotypes", "covariates"];
  return likely.find((sheet) => !taken.includes(sheet)) ?? "unused";
}

/** There is one file of phenotypes and one of covariates. There may be many of genotypes, but all of one format. */
function displaces(role: Role, other: Role): boolean {
  if (holdsGenotypes(role)) return holdsGenotypes(other) && other !== role;
  return other === role && (role === "phenotypes" || role === "covariates");
}

/** Gives `file` a role. The files that cannot be used beside it are set aside. */
export function assign(dropped: Dropped[], file: File, role: Role): Dropped[] {
  return dropped.map((one) => {
    if (one.file === file) return { file, role };
    if (displaces(role, one.role)) return { ...one, role: "unused" };
    return one;
  });
}

/** Adds files. One with the name of an earlier one replaces it. */
export function add(dropped: Dropped[], files: File[], identities: Identified[]): Dropped[] {
  let all = dropped;
  for (const [index, file] of files.entries()) {
    const earlier = all.find((one) => one.file.name === file.name);
    const taken = all.map((one) => one.role);
    const role = earlier?.role ?? guess(file.name, identities[index], taken);
    const others = all.filter((one) => one !== earlier);
    all = assign([...others, { file, role }], file, role);
  }
  return all;
}
