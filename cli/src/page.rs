//! The files of the browser page.

use std::collections::HashMap;
use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use axum::body::Bytes;
use include_dir::{Dir, include_dir};

static BUILT_IN: Dir<'_> = include_dir!("$VEIL_PAGE");

/// The page in `folder`, or else the built-in one. A page is a few files at the top, and a folder of assets.
pub fn files(folder: Option<&Path>) -> Result<HashMap<String, Bytes>> {
    let name = |path: &Path| path.to_string_lossy().replace('\\', "/");
    let Some(folder) = folder else {
        let files = BUILT_IN.files().chain(BUILT_IN.dirs().flat_map(Dir::files));
        return Ok(files.map(|file| (name(file.path()), Bytes::from_static(file.contents()))).collect());
    };
    let read = || {
        let assets = folder.join("assets").read_dir()?.map(|entry| Ok(Path::new("assets").join(entry?.file_name())));
        let paths = assets.chain([std::io::Result::Ok("index.html".into())]);
        paths.map(|path| path.and_then(|path| Ok((name(&path), fs::read(folder.join(path))?.into())))).collect()
    };
    std::io::Result::with_context(read(), || {
        format!("{} does not hold a page that `make page` built", folder.display())
    })
}
