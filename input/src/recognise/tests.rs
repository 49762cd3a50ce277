use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;

use super::*;
use crate::MemorySource;

fn of(name: &str, bytes: impl AsRef<[u8]>) -> Recognised {
    let bytes = bytes.as_ref();
    recognise(&MemorySource::new(name, bytes.to_vec()), bytes.len() as u64)
}

fn gzipped(text: &str) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(text.as_bytes()).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn a_studys_files_are_known_by_their_contents_under_any_name() {
    let vcf = "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tp1\n";
    for (contents, role) in [
        (&b"\x6c\x1b\x01\xff"[..], FileRole::Bed),
        (b"\x6c\x1b\x10\x01\0\0\0", FileRole::Pgen),
        (include_bytes!("../../../fuzz/seeds/bcf/bgzip"), FileRole::Bcf),
        (include_bytes!("../../../fuzz/seeds/bgen/zlib"), FileRole::Bgen),
        (vcf.as_bytes(), FileRole::Vcf),
        (&gzipped(vcf), FileRole::Vcf),
        (b"1\trs1\t0\t100\tA\tG\nX\trs2\t0.5\t200\t0\tCT\n", FileRole::Bim),
        (b"f1 p1 0 0 1 -9\nf1 p2 0 0 0 NA\n", FileRole::Fam),
        (b"##source=x\n#CHROM\tPOS\tID\tREF\tALT\n1\t1\trs1\tA\tG\n", FileRole::Pvar),
        (b"ID_1 ID_2 missing\n0 0 0\np1 p1 0\n", FileRole::Sample),
        (b"#FID\tIID\theight\nf\tp1\t170\n", FileRole::Phenotypes),
    ] {
        assert_eq!(of("export.txt", contents).role, Some(role));
    }
}

#[test]
fn the_name_settles_what_the_contents_leave_open() {
    let people = "IID,age\np1,50\np2,61\n";
    assert_eq!(of("study.covar", people).role, Some(FileRole::Covariates));
    assert_eq!(of("plink2.eigenvec", people).role, Some(FileRole::Covariates));
    assert_eq!(of("covid.csv", people).role, Some(FileRole::Phenotypes));
    assert_eq!(of("chr1.psam", "#IID\tSEX\np1\t1\n").role, Some(FileRole::Psam));
    assert_eq!(of("traits.txt", "f1 p1 1\nf2 p2 2\n").role, Some(FileRole::Phenotypes));
    assert_eq!(of("chr1.pvar.gz", gzipped("##fileformat=VCFv4.2\n#CHROM\tPOS\n")).role, Some(FileRole::Pvar));
    assert_eq!(of("vectors.csv", "a,b\n1,2\n3,4\n").kind, FileKind::Vectors);
    assert_eq!(of("points.csv", "a,b\n1,2\n3,4\n").kind, FileKind::Table);
    assert_eq!(of("phenotypes_by_site.csv", "site,cases\nOslo,4\n").kind, FileKind::Table);
}

#[test]
fn other_kinds_are_known_by_their_contents() {
    for (contents, kind) in [
        ("%%MatrixMarket matrix coordinate real general\n% note\n2 2 1\n1 1 0.5\n", FileKind::Matrix),
        ("%%MatrixMarket matrix array real general\n2 1\n1\n2\n", FileKind::Vectors),
        ("1.5\n-2\n3e4\n", FileKind::Vectors),
        ("#pgs_id=PGS1\nrsID\teffect_allele\teffect_weight\nrs1\tA\t0.1\n", FileKind::Weights),
        ("rs1 A 0.1\nrs2 TG -0.2\n", FileKind::Weights),
        ("key,value\nS1,freezer 2\n", FileKind::Collection),
        ("species;mass\nAdelie;3,7\n", FileKind::Table),
        ("id,weight\n1,70\n", FileKind::Table),
        ("", FileKind::Unknown),
        ("\u{89}PNG\0\0\0", FileKind::Unknown),
        ("PK\x03\x04 not a workbook", FileKind::Unknown),
    ] {
        assert_eq!(of("export.txt", contents).kind, kind, "{contents}");
    }
}

#[test]
fn rows_are_estimated_from_the_start_of_a_file() {
    let symmetric = "%%MatrixMarket matrix coordinate real symmetric\n9 9 40000000\n1 1 1\n";
    assert_eq!(of("a.mtx", symmetric).rows, 80_000_000);

    let bim: String = (100_000..900_000).map(|index| format!("1\trs{index}\t0\t{index}\tA\tG\n")).collect();
    for found in [of("a.bim", &bim), of("a.bim.gz", gzipped(&bim))] {
        assert!(found.rows.abs_diff(800_000) < 40_000, "{found:?}");
        assert!(found.text_bytes.abs_diff(bim.len() as u64) < 1_000_000, "{found:?}");
    }
}
