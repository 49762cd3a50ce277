//! The same cohort, exported by PLINK 2 and bcftools in each format, gives the same results.

use std::fmt::Write;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use veil_tests::cohort::Cohort;
use veil_tests::{Home, Server, Tsv};

use crate::genotype_records::{bcftools, plink2};

const PEOPLE: usize = 120;
const CHROMOSOMES: [&str; 5] = ["1", "2", "X", "Y", "MT"];
const VARIANTS_EACH: usize = 12;

fn is_male(person: usize) -> bool {
    person % 5 < 2
}

/// Writes the cohort as all.pgen with its sexes and its disease, and study.pheno and study.covar.
///
/// Each dosage lies up to `blur` from its call. Every male has one heterozygous call on X, as real arrays give.
fn write_study(home: &Home, blur: f64) {
    let cohort = Cohort::simulate(17, PEOPLE, CHROMOSOMES.len() * VARIANTS_EACH, 1, 0.03);
    cohort.write(home, "study");
    let rng = &mut StdRng::seed_from_u64(17);
    let mut vcf = "##fileformat=VCFv4.2\n##FORMAT=<ID=DS,Number=A,Type=Float,Description=\"Dosage\">\n".to_owned();
    writeln!(vcf, "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\t{}", cohort.people.join("\t")).unwrap();
    for (variant, calls) in cohort.calls.iter().enumerate() {
        let chromosome = CHROMOSOMES[variant / VARIANTS_EACH];
        write!(vcf, "{chromosome}\t{}\trs{variant}\tG\tA\t.\t.\t.\tGT:DS", 5_000_000 + variant).unwrap();
        for (person, &call) in calls.iter().enumerate() {
            let call = match (chromosome, is_male(person)) {
                ("X", true) if variant % VARIANTS_EACH == person % VARIANTS_EACH => 1,
                ("Y", false) => 3,
                ("X" | "Y", true) | ("MT", _) if call == 1 => 2,
                _ => call,
            };
            let shift = blur * rng.random::<f64>();
            match call {
                0 => write!(vcf, "\t0/0:{shift:.3}"),
                1 => write!(vcf, "\t0/1:{:.3}", 1.0 + shift),
                2 => write!(vcf, "\t1/1:{:.3}", 2.0 - shift),
                _ => write!(vcf, "\t./.:."),
            }
            .unwrap();
        }
        vcf.push('\n');
    }
    home.write("original.vcf", vcf);

    let mut psam = "#IID\tSEX\tdisease\n".to_owned();
    for (person, id) in cohort.people.iter().enumerate() {
        writeln!(psam, "{id}\t{}\t{}", if is_male(person) { 1 } else { 2 }, cohort.disease[person] + 1.0).unwrap();
    }
    home.write("original.psam", psam);
    plink2(home, "--vcf original.vcf dosage=DS --psam original.psam --make-pgen --out all");
}

/// Uploads files as the study, and gives what each command then prints.
fn results<const N: usize>(home: &Home, files: &str, commands: [&str; N]) -> [Tsv; N] {
    println!("{files}");
    home.ok(&format!("upload genotypes study {files} --covar study.covar"));
    let tables = commands.map(|command| Tsv::parse(&home.ok(command).stdout));
    home.ok("delete study");
    tables
}

#[track_caller]
fn assert_same_tests(found: &Tsv, expected: &Tsv, tolerance: f64) {
    for column in ["ID", "POS", "REF", "ALT"] {
        assert_eq!(found.texts(column), expected.texts(column));
    }
    let largest = found.expect("Z_STAT", &expected.numbers("Z_STAT"), tolerance);
    println!("z differs by at most {largest:e}");
}

#[test]
#[cfg_attr(not(all(has_plink2, has_bcftools)), ignore = "needs plink2 and bcftools")]
fn calls_give_the_same_results_in_every_format() {
    let server = Server::start();
    let home = server.owner();
    write_study(&home, 0.0);
    plink2(&home, "--pfile all --make-bed --out all");
    plink2(&home, "--pfile all --export bgen-1.2 bits=8 ref-first --out zlib");
    plink2(&home, "--pfile all --export bgen-1.3 --out zstd");
    plink2(&home, "--pfile all --export bcf --out plink");
    plink2(&home, "--pfile all --export vcf --out all");
    bcftools(&home, "view -Ob -o all.bcf all.vcf");
    for chromosome in CHROMOSOMES {
        plink2(&home, &format!("--pfile all --chr {chromosome} --make-pgen vzs --out chr{chromosome}"));
    }

    let commands = ["stats study", "gwas study"];
    let [expected_counts, expected_tests] = results(&home, "--bfile all", commands);
    let pheno = "--pheno study.pheno --pheno-name disease";
    for files in [
        "--pfile chr1 chr2.pgen chrX.pvar.zst chrY chrMT".to_owned(),
        "--bgen zlib.bgen --sample zlib.sample --ref-first".to_owned(),
        // In these, only the ploidy on X tells the sexes.
        format!("--bgen zstd.bgen --ref-last {pheno}"),
        format!("--bcf all.bcf {pheno}"),
        format!("--bcf plink.bcf {pheno}"),
    ] {
        let [counts, tests] = results(&home, &files, commands);
        assert_eq!(counts.rows, expected_counts.rows);
        assert_same_tests(&tests, &expected_tests, 1e-4);
    }
}

#[test]
#[cfg_attr(not(all(has_plink2, has_bcftools)), ignore = "needs plink2 and bcftools")]
fn dosages_give_the_same_results_in_every_format() {
    let server = Server::start();
    let home = server.owner();
    write_study(&home, 0.4);
    plink2(&home, "--pfile all --export bgen-1.3 --out all");
    plink2(&home, "--pfile all --export vcf vcf-dosage=DS-force --out all");
    bcftools(&home, "view -t 1,2 -Ob -o autosomes.bcf all.vcf");
    bcftools(&home, "view -t ^1,2 -Ob -o others.bcf all.vcf");

    let commands = ["gwas study"];
    let [expected] = results(&home, "--vcf original.vcf --dosage --pheno original.psam --pheno-name disease", commands);
    for files in [
        "--pfile all",
        "--bgen all.bgen --sample all.sample --ref-last",
        "--bcf autosomes.bcf --bcf others.bcf --dosage --pheno original.psam --pheno-name disease",
    ] {
        let [tests] = results(&home, files, commands);
        assert_same_tests(&tests, &expected, 2e-3);
    }
}

#[test]
#[cfg_attr(not(has_plink2), ignore = "needs plink2")]
fn files_under_the_wrong_flag_or_of_other_people_are_refused() {
    let home = Home::with_key();
    write_study(&home, 0.0);
    plink2(&home, "--pfile all --export bgen-1.2 --out all");
    plink2(&home, "--pfile all --keep-males --make-pgen --out males");
    for (files, cause) in [
        ("--vcf all.bgen", "give it as one (--bgen)"),
        ("--bcf original.vcf", "give it as one (--vcf)"),
        ("--bgen all.pgen", "(--pfile)"),
        ("--pfile all males", "males.pgen: it has 48 samples, against 120"),
        ("--pfile absent", "cannot read absent.pgen"),
        ("--pfile all --sample all.sample", "cannot be used with"),
        ("--pfile all --bgen all.bgen", "cannot be used with"),
    ] {
        home.run(&format!("upload genotypes study {files}")).fails(&[cause]);
    }
    // The data set's name may follow the files' flag.
    let upload = home.ok("upload genotypes --bgen all.bgen study");
    assert!(upload.stderr.contains("BGEN does not say which allele is REF"), "{}", upload.stderr);
}
