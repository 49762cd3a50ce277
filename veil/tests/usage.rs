//! The command line's own refusals. The `tests` crate drives the same binary through whole flows.

use std::process::Command;

#[test]
fn misuse_is_named_on_stderr_and_fails() {
    let home = tempfile::tempdir().unwrap();
    let cases = [
        ("gwas study", "run `veil keygen`"),
        ("gwas ../study", "a name has 1 to 64"),
        ("gwas study --qq plot.png", "plots are SVG"),
        ("gwas study --out no/such/folder.tsv", "cannot write"),
        ("upload genotypes study", "--bfile"),
        ("list --server localhost:7878", "not a server's URL"),
        ("delete study", "no data set named study"),
    ];
    for (arguments, cause) in cases {
        let mut command = Command::new(env!("CARGO_BIN_EXE_veil"));
        let output = command.env_clear().env("VEIL_HOME", home.path()).args(arguments.split(' ')).output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(
            !output.status.success() && output.stdout.is_empty() && message.contains(cause),
            "{arguments}: {message}"
        );
    }
}

#[test]
fn only_instructions_that_the_processor_has_can_be_chosen() {
    let home = tempfile::tempdir().unwrap();
    let complaint_with = |instructions: &str| {
        let mut command = Command::new(env!("CARGO_BIN_EXE_veil"));
        command.env_clear().env("VEIL_HOME", home.path()).env("VEIL_INSTRUCTIONS", instructions);
        let output = command.args(["delete", "study"]).output().unwrap();
        String::from_utf8(output.stderr).unwrap()
    };
    assert!(complaint_with("portable").contains("no data set named study"));
    assert!(complaint_with("mmx").contains("VEIL_INSTRUCTIONS: this processor has no instructions named \"mmx\""));
}

#[test]
fn completions_name_commands_and_options() {
    for shell in ["bash", "zsh", "fish", "powershell"] {
        let output = Command::new(env!("CARGO_BIN_EXE_veil")).args(["completions", shell]).output().unwrap();
        let script = String::from_utf8(output.stdout).unwrap();
        assert!(output.status.success() && script.contains("genotypes") && script.contains("pheno-name"), "{shell}");
    }
}
