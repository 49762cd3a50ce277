//! The server's side: the buckets, their encoding, and the answer to a query.

use std::collections::BTreeSet;

use rayon::prelude::*;

use super::shape::{MAX_BUCKET_BYTES, PAGE_BYTES, SET, SLOT_BYTES, Shape, buckets_for};
use super::{Query, Reply};
use crate::bgv::{Ciphertext, Plaintexts, Selectors};
use crate::error::require;
use crate::rlwe::{KeySet, rotation_element};
use crate::{Error, Result};

/// The slots rotate as two rows of this many.
const ROW_SLOTS: usize = SET.degree() / 2;

/// Buckets of bytes in memory, encoded so that a [`Query`] can be answered in one pass over them.
pub struct Database {
    shape: Shape,
    /// The bytes are kept too, since encoding a changed bucket needs the rest of its group.
    buckets: Vec<Vec<u8>>,
    /// For each group, and each page of its longest bucket, that page's diagonals. `None` stands for zeros.
    diagonals: Vec<Vec<Option<Plaintexts>>>,
}

impl Database {
    /// Makes a database of empty buckets. Fails unless `buckets` is a power of two that is at most
    /// [`MAX_BUCKETS`](super::MAX_BUCKETS).
    pub fn new(buckets: u32) -> Result<Self> {
        let shape = Shape::new(buckets)?;
        let diagonals = (0..shape.groups).map(|_| Vec::new()).collect();
        Ok(Self { shape, buckets: vec![Vec::new(); buckets as usize], diagonals })
    }

    /// Replaces the numbered buckets. If a number is given twice, the last one counts.
    ///
    /// Up to 16 neighbouring buckets are encoded together, so neighbours are best changed in one call. Fails, and
    /// changes nothing, if a bucket does not exist or is longer than [`MAX_BUCKET_BYTES`].
    pub fn update(&mut self, changed: &[(u32, Vec<u8>)]) -> Result<()> {
        for (bucket, bytes) in changed {
            require((*bucket as usize) < self.buckets.len(), "bucket: the database has none of that number")?;
            if bytes.len() > MAX_BUCKET_BYTES {
                return Err(Error::Malformed(format!("bucket: it is longer than {MAX_BUCKET_BYTES} bytes")));
            }
        }

        let group_size = self.shape.group_size;
        let mut stale_pages = BTreeSet::new();
        for (bucket, bytes) in changed {
            let bucket = *bucket as usize;
            let old = std::mem::replace(&mut self.buckets[bucket], bytes.clone());
            for page in 0..old.len().max(bytes.len()).div_ceil(PAGE_BYTES) {
                if page_of(&old, page) != page_of(bytes, page) {
                    stale_pages.insert((bucket / group_size, page));
                }
            }
        }

        let mut tasks = Vec::new();
        for (group, (members, pages)) in self.buckets.chunks(group_size).zip(&mut self.diagonals).enumerate() {
            let longest = members.iter().map(Vec::len).max().unwrap_or(0);
            pages.resize_with(longest.div_ceil(PAGE_BYTES), || None);
            for (page, diagonals) in pages.iter_mut().enumerate() {
                if stale_pages.contains(&(group, page)) {
                    tasks.push((members, page, diagonals));
                }
            }
        }
        tasks.into_par_iter().try_for_each(|(members, page, diagonals)| {
            *diagonals = Some(encode_diagonals(members, page)?);
            Ok(())
        })
    }

    /// The bytes of memory that the database holds. An answer needs up to 70 MB more while it runs, and 10 MB for each
    /// thread.
    pub fn memory_bytes(&self) -> u64 {
        let bucket_bytes: u64 = self.buckets.iter().map(|bucket| bucket.len() as u64).sum();
        let plaintexts = self.diagonals.iter().map(Vec::len).sum::<usize>() * self.shape.group_size;
        bucket_bytes + plaintexts as u64 * Plaintexts::bytes_each(SET.context()) as u64
    }

    /// Estimates [`Self::memory_bytes`] for `total_bytes` in [`buckets_for`] buckets, if no group has a bucket more
    /// than an eighth above the mean. Records of tens of KB make buckets more uneven, and can double it.
    pub fn memory_for(total_bytes: u64) -> u64 {
        let buckets = u64::from(buckets_for(total_bytes));
        let mean_bytes = total_bytes.div_ceil(buckets);
        let plaintexts = buckets * (mean_bytes + mean_bytes / 8).div_ceil(PAGE_BYTES as u64);
        total_bytes.saturating_add(plaintexts.saturating_mul(Plaintexts::bytes_each(SET.context()) as u64))
    }

    /// Computes the encrypted bucket that `query` asks for. `keys` must hold those that [`keys`](super::keys) names.
    ///
    /// Fails if the query is malformed or is for another number of buckets, or if a key is missing.
    pub fn answer(&self, query: &Query, keys: &KeySet) -> Result<Reply> {
        require(query.buckets() as usize == self.buckets.len(), "query: it is for another number of buckets")?;
        let selectors = query.expand(keys)?;
        let page_count = self.diagonals.iter().map(Vec::len).max().unwrap_or(0);
        let pages = (0..page_count).into_par_iter();
        let pages = pages.map(|page| Ok(self.select_page(&selectors, page, keys)?.divide()?.pack()));
        Ok(Reply { pages: pages.collect::<Result<_>>()? })
    }

    /// Computes one page of the wanted bucket, at the selectors' level.
    pub(super) fn select_page(&self, selectors: &Selectors, page: usize, keys: &KeySet) -> Result<Ciphertext> {
        let diagonals: Vec<_> = self.diagonals.iter().map(|pages| pages.get(page)?.as_ref()).collect();
        let mut sums = selectors.sum_products(&diagonals, self.shape.group_size)?;
        let mut total = sums.remove(self.shape.group_size - 1);
        for sum in sums.iter().rev() {
            total = total.automorphism(rotation_element(SET, 1), keys)?.add(sum)?;
        }
        Ok(total)
    }
}

/// The bytes that a bucket has in one page, which may be fewer than a page holds, or none.
fn page_of(bucket: &[u8], page: usize) -> &[u8] {
    bucket.chunks(PAGE_BYTES).nth(page).unwrap_or_default()
}

/// Encodes one page of a group's buckets.
fn encode_diagonals(members: &[Vec<u8>], page: usize) -> Result<Plaintexts> {
    // The gap keeps the members out of each other's sets in the cache.
    const STRIDE: usize = SET.degree() + 16;
    let mut slots = vec![[0; SLOT_BYTES]; members.len() * STRIDE];
    for (bucket, slots) in members.iter().zip(slots.chunks_exact_mut(STRIDE)) {
        let bytes = page_of(bucket, page);
        slots.as_flattened_mut()[..bytes.len()].copy_from_slice(bytes);
    }
    Plaintexts::encode(SET.context(), members.len(), |diagonal, slot| {
        let member = slot & (members.len() - 1);
        let row_start = slot - slot % ROW_SLOTS;
        let earlier_slot = row_start + (slot + ROW_SLOTS - diagonal) % ROW_SLOTS;
        u32::from_le_bytes(slots[member * STRIDE + earlier_slot])
    })
}
