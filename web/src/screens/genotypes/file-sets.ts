// Puts dropped genotype files together into sets, such as one for each chromosome.
import type { CohortFiles, GenotypeFiles } from "veil-client";
import { type Dropped, holdsGenotypes, type Role, stem } from "./roles";

/** The roles of a format's files. */
interface Format {
  genotypes: Role;
  variants?: Role;
  people?: Role;
}

const FORMATS: Format[] = [
  { genotypes: "bed", variants: "bim", people: "fam" },
  { genotypes: "pgen", variants: "pvar", people: "psam" },
  { genotypes: "bgen", people: "sample" },
  { genotypes: "vcf" },
  { genotypes: "bcf" },
];

const rolesOf = ({ genotypes, variants, people }: Format): Role[] =>
  [genotypes, variants, people].filter((role) => role !== undefined);

/** A BGEN file may hold its people's ids itself. */
const isRequired = (role: Role): boolean => role !== "sample";

/** The files that have a role, with chr2 before chr10. */
const filesOf = (dropped: Dropped[], role: Role | undefined): File[] =>
  dropped
    .filter((one) => one.role === role)
    .map(({ file }) => file)
    .sort((first, second) => first.name.localeCompare(second.name, "en", { numeric: true }));

/** The format of the genotypes or, until they are dropped, that of the files which go with them. */
function formatOf(dropped: Dropped[]): Format | undefined {
  const telling = dropped.find(({ role }) => holdsGenotypes(role));
  const roles = telling ? [telling.role] : dropped.map(({ role }) => role);
  return FORMATS.find((format) => rolesOf(format).some((role) => roles.includes(role)));
}

/** Finds the file of a role that goes with `genotypes`: the one of its name or, if `takesLone`, the only one. */
function companion(dropped: Dropped[], genotypes: File, role: Role, takesLone: boolean): File | undefined {
  const files = filesOf(dropped, role);
  const named = files.find((file) => stem(file.name) === stem(genotypes.name));
  return named ?? (takesLone && files.length === 1 ? files[0] : undefined);
}

/** Makes a set for each file of genotypes. One file of people can serve them all, but each has its own variants. */
function fileSets(dropped: Dropped[], { genotypes, variants, people }: Format): Partial<Record<Role, File>>[] {
  const files = filesOf(dropped, genotypes);
  return files.map((file) => {
    const set: Partial<Record<Role, File>> = { [genotypes]: file };
    if (variants) set[variants] = companion(dropped, file, variants, files.length === 1);
    if (people) set[people] = companion(dropped, file, people, true);
    return set;
  });
}

/** Arranges the files that are in use by their roles, as the client takes them. */
export function cohortFiles(dropped: Dropped[]): CohortFiles {
  const format = formatOf(dropped);
  const list: GenotypeFiles[] = format ? fileSets(dropped, format) : [];
  return { list, phenotypes: filesOf(dropped, "phenotypes")[0], covariates: filesOf(dropped, "covariates")[0] };
}

/** Names the genotype files that must still be dropped, if any. */
export function lacking(dropped: Dropped[]): string | undefined {
  const format = formatOf(dropped);
  if (!format) return "the genotypes: PLINK files, or a BGEN, VCF or BCF file";
  const isPresent = (role: Role): boolean => filesOf(dropped, role).length > 0;
  const absent = rolesOf(format).filter((role) => isRequired(role) && !isPresent(role));
  if (absent.length > 0) return `the ${absent.map((role) => `.${role}`).join(" and the ")} file`;

  const sets = fileSets(dropped, format);
  for (const set of sets) {
    const unmatched = rolesOf(format).find((role) => isPresent(role) && !set[role]);
    if (unmatched) return `the .${unmatched} file for ${set[format.genotypes]?.name ?? "each set"}`;
  }
  // A chromosome whose genotypes were forgotten must not be left out in silence.
  const spare = filesOf(dropped, format.variants).find(
    (file) => !sets.some((set) => Object.values(set).includes(file)),
  );
  return spare && `the .${format.genotypes} file for ${spare.name}`;
}
