//! Listing keys in order.
//!
//! Records lie in the order of their tags, which says nothing of their keys. So a listing fetches every sealed key, and
//! chooses and sorts here. The server learns neither the range nor how many keys are in it.

use std::ops::{Bound, RangeBounds};

use futures_util::future::try_join_all;
use rayon::prelude::*;
use veil_protocol::kv::{ListedRecord, Tag};

use super::Collection;
use super::requests::Pages;
use crate::progress::Stage;
use crate::{Result, Unit};

/// So many values are asked for at once.
const VALUES_AT_ONCE: usize = 8;

/// Some consecutive keys, in the order of their bytes.
#[derive(Clone)]
pub struct KeyRange {
    start: Bound<Vec<u8>>,
    end: Bound<Vec<u8>>,
}

impl KeyRange {
    /// The keys within these bounds, such as `"a".."m"`.
    pub fn new<K: AsRef<[u8]>>(range: impl RangeBounds<K>) -> Self {
        let owned = |bound: Bound<&K>| bound.map(|key| key.as_ref().to_vec());
        Self { start: owned(range.start_bound()), end: owned(range.end_bound()) }
    }

    /// The keys that start with these bytes. With none, that is every key.
    pub fn with_prefix(prefix: impl AsRef<[u8]>) -> Self {
        let prefix = prefix.as_ref();
        let end = match prefix.iter().rposition(|&byte| byte != u8::MAX) {
            Some(last) => Bound::Excluded([&prefix[..last], &[prefix[last] + 1]].concat()),
            None => Bound::Unbounded,
        };
        Self { start: Bound::Included(prefix.to_vec()), end }
    }

    fn contains(&self, key: &Vec<u8>) -> bool {
        RangeBounds::<Vec<u8>>::contains(&(self.start.as_ref(), self.end.as_ref()), key)
    }
}

impl Collection<'_> {
    /// The keys in a range, in order, as they were at one moment. No value is fetched.
    pub async fn keys(&self, range: &KeyRange) -> Result<Vec<Vec<u8>>> {
        let mut keys: Vec<_> = self.tagged_keys(range).await?.into_iter().map(|(_tag, key)| key).collect();
        keys.par_sort_unstable();
        Ok(keys)
    }

    /// The keys in a range with their values, in order. Each value is fetched by a plain get, so the server sees which
    /// records they are, though not their order. A record that is written meanwhile may show as it was, or as it is.
    pub async fn records(&self, range: &KeyRange) -> Result<Vec<(Vec<u8>, Vec<u8>)>> {
        let keys = self.tagged_keys(range).await?;
        let stage = Stage { observer: self.observer, name: "Fetching values" };
        let mut records = Vec::new();
        for chunk in keys.chunks(VALUES_AT_ONCE) {
            let values = try_join_all(chunk.iter().map(|&(tag, _)| self.fetch_value(tag))).await?;
            for ((_tag, key), sealed) in chunk.iter().zip(values) {
                if let Some(sealed) = sealed {
                    records.push((key.clone(), self.cipher.open_value(key, &sealed)?));
                }
            }
            stage.report(records.len() as u64, keys.len() as u64, Unit::Steps)?;
        }
        records.par_sort_unstable();
        Ok(records)
    }

    /// The keys in a range with their tags, in the order of the tags.
    async fn tagged_keys(&self, range: &KeyRange) -> Result<Vec<(Tag, Vec<u8>)>> {
        let total = self.describe().await?.rows();
        let stage = Stage { observer: self.observer, name: "Listing keys" };
        let cipher = &self.cipher;
        let open = |record: &ListedRecord| Ok((record.tag, cipher.open_key(record.tag, &record.key)?));

        let mut keys = Vec::new();
        let mut listed = 0;
        let mut pages = Pages::of_keys(self.client, &self.name, self.observer);
        while let Some(page) = pages.next().await? {
            let opened = page.par_iter().map(open).collect::<Result<Vec<_>>>()?;
            keys.extend(opened.into_iter().filter(|(_tag, key)| range.contains(key)));
            listed += page.len() as u64;
            if listed < total {
                stage.report(listed, total, Unit::Steps)?;
            }
        }
        Ok(keys)
    }
}
