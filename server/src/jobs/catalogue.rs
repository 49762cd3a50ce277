//! Finding the batches that a job names. One may be a [`View`], which joins genotypes with their later columns.

use std::cell::{OnceCell, RefCell};
use std::collections::HashMap;

use veil_engine::gwas::Layout;
use veil_protocol::{Contents, Fingerprint, Id, Location, Name, View};
use veil_store::{Store, Views};

use crate::problem::Problem;

/// The views that one job names, each with its layout.
#[derive(Default)]
pub(super) struct NamedViews(HashMap<Id, (View, Layout)>);

impl NamedViews {
    /// Finds a part of a batch, or of one of these views.
    pub fn locate(&self, batch: Id, part: u32) -> Result<Location, Problem> {
        let Some((view, layout)) = self.0.get(&batch) else { return Ok(Location::Stored { batch, part }) };
        let part = layout.part(part).ok_or_else(|| Problem::not_found(format!("part {part} of batch {batch}")))?;
        Ok(view.locate(part))
    }
}

/// Looks up one owner's batches for a job under one master key.
pub(super) struct Catalogue<'a> {
    store: &'a Store,
    owner: &'a Name,
    master: Fingerprint,
    /// Read only if the job names something that is no batch.
    all_views: OnceCell<Views>,
    named_views: RefCell<NamedViews>,
}

impl<'a> Catalogue<'a> {
    pub fn new(store: &'a Store, owner: &'a Name, master: Fingerprint) -> Self {
        Self { store, owner, master, all_views: OnceCell::new(), named_views: RefCell::default() }
    }

    /// Finds what a batch or a view holds. It fails unless that is encrypted under the job's key.
    pub fn contents(&self, batch: Id) -> Result<Contents, Problem> {
        match self.store.manifest(self.owner, batch) {
            Ok(manifest) => {
                self.check_key(manifest.key)?;
                Ok(manifest.contents)
            }
            Err(veil_store::Error::NotFound(_)) => self.view_layout(batch).map(Contents::Genotypes),
            Err(error) => Err(error.into()),
        }
    }

    /// The views that have been looked up.
    pub fn into_views(self) -> NamedViews {
        self.named_views.into_inner()
    }

    fn view_layout(&self, id: Id) -> Result<Layout, Problem> {
        if self.all_views.get().is_none() {
            let _ = self.all_views.set(self.store.views(self.owner)?);
        }
        let Some((view, manifest)) = self.all_views.get().and_then(|views| views.find(id)) else {
            return Err(Problem::not_found(format!("batch {id}: if the data set has just changed, run this again")));
        };
        self.check_key(manifest.key)?;
        let layout = view.layout().map_err(Problem::invalid)?;
        self.named_views.borrow_mut().0.insert(id, (view, layout.clone()));
        Ok(layout)
    }

    fn check_key(&self, key: Fingerprint) -> Result<(), Problem> {
        if key != self.master {
            return Err(Problem::conflict(format!("the data is encrypted under key {key}, not {}", self.master)));
        }
        Ok(())
    }
}
