//! The manual's tutorial, run as it is written.

use std::collections::BTreeSet;
use std::env;
use std::path::Path;

use veil_tests::{Home, PASSPHRASE, Run, Tsv};

const TUTORIAL: &str = include_str!("../../../docs/tutorial.md");

/// The contents of the tutorial's code blocks in that language, one after another.
fn blocks(language: &str) -> String {
    TUTORIAL.split("```").filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n')).collect()
}

/// Runs a script in one shell that finds `veil` on its path, and stops at the first failure.
fn run_script(home: &Home, script: &str) -> Run {
    let veil = home.command("");
    let folder = Path::new(veil.get_program()).parent().unwrap();
    let mut shell = home.tool("sh", "-ec");
    shell.arg(script).env_clear();
    shell.env("PATH", format!("{}:{}", folder.display(), env::var("PATH").unwrap()));
    shell.env("VEIL_HOME", home.path("")).env("VEIL_PASSPHRASE", PASSPHRASE);
    Run::of(&mut shell).ok()
}

/// The ids of a table's variants whose p-value is below 1e-7.5, which chance gives in one run of 10,000.
fn hits(home: &Home, file: &str) -> BTreeSet<String> {
    let table = Tsv::parse(&home.read(&format!("tutorial/{file}")));
    let rows = table.texts("ID").into_iter().zip(table.numbers("LOG10P"));
    rows.filter(|&(_, log_p)| log_p > Some(7.5)).map(|(id, _)| id.to_owned()).collect()
}

#[test]
fn the_tutorial_removes_the_false_hits_and_keeps_the_true_ones() {
    let home = Home::empty();
    let said = run_script(&home, &blocks("sh")).stderr;
    let named = said.lines().find_map(|line| line.split_once("raise the risk of the disease: ")).unwrap().1;
    let planted: BTreeSet<String> = named.trim_end_matches('.').split(", ").map(str::to_owned).collect();

    assert!(hits(&home, "unfiltered.tsv").difference(&planted).count() >= 3);
    assert_eq!(hits(&home, "disease.tsv"), planted);
    let others = hits(&home, "conditional.tsv");
    assert!(others.len() == 2 && others.is_subset(&planted), "{others:?}");

    // The cohort is random, so the counts that the tutorial shows hold only roughly.
    let count = |text: &str| text.split(' ').next().unwrap().parse::<usize>().unwrap();
    for shown in blocks("text").lines() {
        let (filter, expected) = shown.split_once(" removed ").unwrap();
        let found = said.split_once(&format!("{filter} removed ")).unwrap().1;
        assert!(count(found).abs_diff(count(expected)) <= 5, "{shown}: {said}");
    }
    for file in ["raw.svg", "passed.svg", "manhattan.svg", "qq.svg", "study.height.tsv.gz-meta.yaml"] {
        assert!(home.path(&format!("tutorial/{file}")).is_file(), "{file}");
    }
}
