//! Which runs each node of a collection's trie has.
//!
//! Records only ever move away from the root. So on a tag's path, a node's runs are all newer than its descendants'.

use std::collections::BTreeMap;
use std::ops::Bound;
use std::sync::Arc;

use veil_protocol::kv::Tag;

use super::run::Run;
use crate::tag_prefix::TagPrefix;

/// A collection's runs.
#[derive(Clone, Default)]
pub(super) struct Trie {
    /// The nodes that have runs, each with its newest first.
    nodes: BTreeMap<TagPrefix, Vec<Arc<Run>>>,
    /// No node's prefix is longer than this.
    max_bits: u32,
}

impl Trie {
    pub fn insert(&mut self, run: Run) {
        let entry = run.entry;
        let runs = self.nodes.entry(entry.prefix).or_default();
        let place = runs.partition_point(|other| other.entry.number > entry.number);
        runs.insert(place, Arc::new(run));
        self.max_bits = self.max_bits.max(entry.prefix.bits);
    }

    pub fn remove(&mut self, run: &Run) {
        let prefix = run.entry.prefix;
        let runs = self.nodes.entry(prefix).or_default();
        runs.retain(|other| other.entry.id() != run.entry.id());
        if runs.is_empty() {
            self.nodes.remove(&prefix);
        }
    }

    /// Every node that has runs, with those runs. A parent comes before its children.
    pub fn nodes(&self) -> impl Iterator<Item = (TagPrefix, &[Arc<Run>])> {
        self.nodes.iter().map(|(&prefix, runs)| (prefix, &runs[..]))
    }

    pub fn runs(&self) -> impl Iterator<Item = &Arc<Run>> {
        self.nodes.values().flatten()
    }

    /// The runs that may hold a tag, newest first.
    pub fn runs_on_path(&self, tag: Tag) -> impl Iterator<Item = &Arc<Run>> {
        TagPrefix::path_to(tag, self.max_bits).filter_map(|prefix| self.nodes.get(&prefix)).flatten()
    }

    /// The first node with runs that sorts after `prefix`.
    fn node_after(&self, prefix: TagPrefix) -> Option<TagPrefix> {
        self.nodes.range((Bound::Excluded(prefix), Bound::Unbounded)).next().map(|(&next, _)| next)
    }

    /// Whether any node below this one has runs.
    pub fn has_runs_below(&self, prefix: TagPrefix) -> bool {
        self.node_after(prefix).is_some_and(|next| prefix.tags().contains(&next.first))
    }

    /// The last tag up to which the runs on `tag`'s path are all that need to be read.
    pub fn end_of_path(&self, tag: Tag) -> Tag {
        let next = self.node_after(TagPrefix { first: tag, bits: u128::BITS });
        next.map_or(Tag::LAST, |next| Tag(next.first.0 - 1))
    }
}
