//! The files of the browser page.

use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};
use std::{fs, io};

use anyhow::{Context, Result};
use axum::body::Bytes;
use include_dir::{Dir, include_dir};

static BUILT_IN: Dir<'_> = include_dir!("$VEIL_PAGE");

/// A page's files, by the paths under which they are served.
type Page = HashMap<String, Bytes>;

fn served_path(path: &Path) -> String {
    path.to_string_lossy().replace('\\', "/")
}

fn add_built_in(folder: &'static Dir<'_>, page: &mut Page) {
    for file in folder.files() {
        page.insert(served_path(file.path()), Bytes::from_static(file.contents()));
    }
    for inner in folder.dirs() {
        add_built_in(inner, page);
    }
}

/// Whether a file beside index.html is a page or a script, plain or compressed. Nothing else there is served.
fn is_page_or_script(name: &str) -> bool {
    let plain = name.strip_suffix(".br").or(name.strip_suffix(".gz")).unwrap_or(name);
    plain.ends_with(".html") || plain.ends_with(".js")
}

/// Reads a page that is an index.html, the pages and scripts beside it, and a folder of assets.
fn read(folder: &Path) -> io::Result<Page> {
    let mut paths = BTreeSet::from([PathBuf::from("index.html")]);
    for entry in folder.read_dir()? {
        let name = entry?.file_name();
        if is_page_or_script(&name.to_string_lossy()) {
            paths.insert(name.into());
        }
    }
    for entry in folder.join("assets").read_dir()? {
        paths.insert(Path::new("assets").join(entry?.file_name()));
    }
    let mut page = Page::new();
    for path in paths {
        page.insert(served_path(&path), fs::read(folder.join(&path))?.into());
    }
    Ok(page)
}

/// The page in `folder`, or else the built-in one.
pub fn files(folder: Option<&Path>) -> Result<Page> {
    let Some(folder) = folder else {
        let mut page = Page::new();
        add_built_in(&BUILT_IN, &mut page);
        return Ok(page);
    };
    read(folder).with_context(|| format!("{} does not hold a page that `make page` built", folder.display()))
}
