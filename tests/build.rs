//! Sets a `cfg` for each outside program or folder that is here. `src/outside.rs` says how tests use them.

#[path = "src/outside.rs"]
#[expect(dead_code)]
mod outside;

use std::env;

use outside::{program_folders, shared_folder, succeeds};

/// A command that succeeds where something is installed.
struct Probe {
    cfg: &'static str,
    program: &'static str,
    arguments: &'static [&'static str],
}

/// `.ci/run` installs all of these.
const PROBES: &[Probe] = &[
    Probe { cfg: "has_bcftools", program: "bcftools", arguments: &["--version"] },
    Probe { cfg: "has_git", program: "git", arguments: &["--version"] },
    Probe { cfg: "has_nats", program: "nats-server", arguments: &["--version"] },
    Probe { cfg: "has_nginx", program: "nginx", arguments: &["-v"] },
    Probe { cfg: "has_openssl", program: "openssl", arguments: &["version"] },
    Probe { cfg: "has_plink2", program: "plink2", arguments: &["--version"] },
    Probe { cfg: "has_scipy", program: "python3", arguments: &["-c", "import scipy, pandas"] },
    Probe { cfg: "has_script", program: "script", arguments: &["--version"] },
    Probe { cfg: "has_strace", program: "strace", arguments: &["-V"] },
    Probe { cfg: "has_unshare", program: "unshare", arguments: &["--version"] },
];

fn declare(cfg: &str, is_set: bool) {
    println!("cargo::rustc-check-cfg=cfg({cfg})");
    if is_set {
        println!("cargo::rustc-cfg={cfg}");
    }
}

/// Has Cargo run this script again when its findings may have changed.
///
/// Cargo takes a missing path for a changed one, and would compile the tests on every run. So only folders that
/// exist are watched. It also reads a folder to its full depth, so only those that hold just programs are.
fn watch_for_changes() {
    println!("cargo::rerun-if-changed=build.rs");
    for variable in ["PATH", "VEIL_SHARED", "VEIL_REQUIRE_PROGRAMS"] {
        println!("cargo::rerun-if-env-changed={variable}");
    }
    for folder in program_folders() {
        if folder.is_dir() && (folder.ends_with("bin") || folder.ends_with("sbin")) {
            println!("cargo::rerun-if-changed={}", folder.display());
        }
    }
}

fn main() {
    watch_for_changes();

    let programs_are_required = env::var_os("VEIL_REQUIRE_PROGRAMS").is_some();
    for Probe { cfg, program, arguments } in PROBES {
        let is_installed = succeeds(program, arguments);
        if programs_are_required && !is_installed {
            println!("cargo::error=VEIL_REQUIRE_PROGRAMS is set, and `{program} {}` fails", arguments.join(" "));
        }
        declare(cfg, is_installed);
    }

    declare("has_mount_namespaces", succeeds("unshare", &["-rm", "true"]));
    declare("has_shared", ["data", "reference"].iter().all(|part| shared_folder().join(part).is_dir()));
}
