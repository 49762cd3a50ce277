//! Data and programs that are not part of the project. A test that lacks one says so, and skips.

use std::env;
use std::io::Write;
use std::path::{Path, PathBuf};

/// Written directly, since the test harness hides what a passing test prints.
fn skip(what: &str) {
    let test = std::thread::current().name().unwrap_or_default().to_owned();
    let _ = writeln!(std::io::stderr(), "SKIPPED {test}: it needs {what}");
}

/// A path in the folder of public data and references: VEIL_SHARED, or else `shared` beside the project.
pub fn shared(path: &str) -> Option<PathBuf> {
    let project = Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().find(|folder| folder.join("Makefile").exists())?;
    let beside = project.join("../shared");
    let found = env::var_os("VEIL_SHARED").map_or(beside, PathBuf::from).join(path).canonicalize().ok();
    found.or_else(|| {
        skip(&format!("../shared/{path}"));
        None
    })
}

/// Whether this command runs and succeeds.
pub fn installed(program: &str, arguments: &[&str]) -> bool {
    let works = std::process::Command::new(program).args(arguments).output().is_ok_and(|run| run.status.success());
    if !works {
        skip(&format!("{program} {}", arguments.join(" ")));
    }
    works
}
