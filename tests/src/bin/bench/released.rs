//! The first release's command, which some benchmarks run beside this build's.

use std::path::PathBuf;

use veil_tests::{Home, Server};

/// The environment variable that names the release's `veil` command. `scripts/bench` sets it.
const RELEASE_VARIABLE: &str = "VEIL_RELEASED_BINARY";

/// Finds the release's command, or says that the comparison is left out.
pub fn binary() -> Option<PathBuf> {
    let Some(path) = std::env::var_os(RELEASE_VARIABLE) else {
        eprintln!("SKIPPED: this needs {RELEASE_VARIABLE}, which `scripts/bench` sets");
        return None;
    };
    Some(PathBuf::from(path).canonicalize().expect("the release's command is there"))
}

/// Starts a server, and makes an owner with a key. Both run the command of `new_home`.
pub fn server_and_owner(new_home: impl Fn() -> Home) -> (Server, Home) {
    let server = Server::start_in(new_home(), "");
    let home = server.admit(new_home(), &server.token("--role owner"));
    home.ok("keygen");
    (server, home)
}
