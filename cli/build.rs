//! Chooses the page to embed: the built one, or else a note that says how to add it.

use std::path::Path;

fn main() {
    let own = Path::new(env!("CARGO_MANIFEST_DIR"));
    let built = own.join("../web/dist");
    let is_built = built.join("index.html").exists();
    println!("cargo::rerun-if-changed={}", if is_built { "../web/dist" } else { "../web" });
    println!("cargo::rustc-env=VEIL_PAGE={}", if is_built { built } else { own.join("no-page") }.display());
}
