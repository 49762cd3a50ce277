//! Files of weights as people write them, against the alleles that they mean.

use super::*;
use crate::genotypes::variant::Variant;
use crate::source::MemorySource;

fn file(text: &str) -> MemorySource {
    MemorySource::new("weights", text.into())
}

fn variants() -> [Variant; 5] {
    [
        Variant::new("1", 100, "rs1", "A", "G"),
        Variant::new("chr2", 200, "", "C", "T"),
        Variant::new("3", 300, "rs3", "A", "C"),
        Variant::new("3", 300, "rs3", "A", "T"),
        Variant::new("23", 100, "rs4", "G", "GA"),
    ]
}

/// What each row is matched to: the variant's index, its allele and the weight, or else why it is left out.
fn matched(weights: &ScoreWeights) -> String {
    let show = |found: Result<NamedAllele, Mismatch>| match found {
        Ok(named) => format!("{} {} {}", named.variant, if named.is_alternate { "ALT" } else { "REF" }, named.weight),
        Err(mismatch) => mismatch.to_string(),
    };
    weights.find(&variants()).unwrap().into_iter().map(show).collect::<Vec<_>>().join("; ")
}

#[test]
fn plain_files_are_read_with_or_without_a_header() {
    for (text, notices) in [
        ("rs1 G 0.5\nrs4 G -1.25\n", 0),
        ("rs1\tg\t5e-1\r\n\r\nrs4\tg\t\u{2212}1.25", 0),
        ("# my score\nSNP,A1,BETA\nrs1,G,0.5\nrs4,G,-1.25\n", 0),
        ("weight;allele;rsid\n0,5;G;rs1\n-1,25;G;rs4\n", 0),
        ("#CHROM\tID\tA1\tBETA\tP\n1\trs1\tG\t0.5\t0.1\nX\trs4\tG\t-1.25\t1\n", 0),
        ("\"ID\" \"A1\" \"BETA\"\n\"1\" \"rs1\" \"G\" 0.5\n\"2\" \"rs4\" \"G\" -1.25\n", 0),
        ("marker risk w\nrs1 G 0.5\nrs4 G -1.25\n", 1),
        ("rs1 G 0.5 7\nrs4 G -1.25 8\n", 1),
        ("rs3 C\nrs1 G 0.5\nrs4 G -1.25\n", 1),
    ] {
        let weights = ScoreWeights::read(&file(text)).unwrap();
        assert_eq!(matched(&weights), "0 ALT 0.5; 4 REF -1.25", "{text}");
        assert_eq!(weights.notices().len(), notices, "{text}");
    }
}

#[test]
fn columns_are_chosen_by_name_or_number() {
    let with_header = file("chr marker Allele1 Allele2 b\n1 rs1 A G 2\n");
    assert!(ScoreWeights::read(&with_header).unwrap_err().to_string().contains("not clear which columns"));
    assert_eq!(matched(&ScoreWeights::read_columns(&with_header, "marker", "allele2", "5").unwrap()), "0 ALT 2");
    assert_eq!(matched(&ScoreWeights::read_columns(&file("1 rs1 100 A G 2\n"), "2", "4", "6").unwrap()), "0 REF 2");
    for [id, allele, weight] in [["0", "3", "5"], ["2", "3", "6"], ["2", "effect", "5"], ["2", "2", "5"]] {
        assert!(ScoreWeights::read_columns(&with_header, id, allele, weight).is_err());
    }
}

#[test]
fn the_pgs_catalog_is_matched_by_id_and_then_by_harmonised_position() {
    let text = "###PGS CATALOG SCORING FILE - a made-up one\n#format_version=2.0\n#genome_build=GRCh37\n\
        #citation=Some, Few, Others. A Journal (2020)\n#HmPOS_build=GRCh38\n#HmPOS_match_pos={\"True\": 1, \"False\": 0}\n\
        rsID|chr_name|chr_position|effect_allele|other_allele|effect_weight|is_recessive|hm_rsID|hm_chr|hm_pos|hm_inferOtherAllele\n\
        rs0|1|1|G|A|1|False|rs1|1|100|\n\
        rs2|2|2|C||2|False||2|200|A/T\n\
        rs3|3|3|A|T|3|False|rs3|3|300|\n\
        rs3|3|3|A||4|False|rs3|3|300|\n\
        |X|4|GA|G|5|False||X|100|\n\
        rs1|1|1|A|C|6|False|rs1|1|100|\n\
        rs1|1|1|A|G|7|True|rs1|1|100|\n\
        rs8|2|200|T|C|8|False||||\n\
        rs1|1|1|A|G||False|rs1|1|100|\n";
    let weights = ScoreWeights::read(&file(&text.replace('|', "\t"))).unwrap();
    let expected = "0 ALT 1; 1 REF 2; 3 REF 3; several variants fit; 4 ALT 5; other alleles; not additive; \
                    not in the data set; no weight";
    assert_eq!(matched(&weights), expected);
    assert_eq!(weights.build(), Some("GRCh38"));
    assert!(weights.notices().is_empty());
}

#[test]
fn ratios_get_a_warning() {
    for text in ["SNP A1 OR\nrs1 G 1.2\n", "#weight_type=OR\nrsID\teffect_allele\teffect_weight\nrs1\tG\t0.9\n"] {
        assert!(ScoreWeights::read(&file(text)).unwrap().notices().last().unwrap().contains("logarithms"), "{text}");
    }
}

#[test]
fn bad_weights_are_refused_with_their_line() {
    for (text, cause) in [
        ("", "no row has three columns"),
        ("rs1 0.5\n", "no row has three columns"),
        ("ID A1 BETA\n", "no row with a weight"),
        ("A1 ID w\nG rs1 1\n", "not clear which columns"),
        ("rs1 G 1\nrs4 G high\n", "line 2: the weight \"high\""),
        ("rs1 G 1\nrs4 G inf\n", "line 2: the weight \"inf\""),
        ("rs1 G 1e200\n", "line 1: a weight must be"),
        ("rs1\tG\t1.5\nrs4\tG\t1,500\n", "line 2: the weights have both"),
        ("rs1 G 1\nrs4 G\n", "line 2: the row has 2 fields"),
    ] {
        let error = ScoreWeights::read(&file(text)).unwrap_err().to_string();
        assert!(error.contains(cause), "{text}: {error}");
    }
    assert!(ScoreWeights::from_rows([("rs1", "G", f64::NAN)]).is_err());
    let twice = ScoreWeights::from_rows([("rs1", "G", 1.0), ("rs1", "A", 1.0), ("rs1", "g", 2.0)]).unwrap();
    let error = twice.find(&variants()).unwrap_err().to_string();
    assert!(error.contains("line 3") && error.contains("line 1 too"), "{error}");
}
