//! Text is its place in a sorted dictionary, which the server never sees.

use std::collections::BTreeSet;
use std::rc::Rc;

use num_bigint::BigInt;
use num_rational::BigRational;
use veil_engine::relational::{MODULUS, Pattern};

use super::{Lane, Linear, Machine, Number, Value};
use crate::Result;
use crate::error::refuse;

#[derive(PartialEq)]
pub(crate) struct Dictionary {
    pub entries: Vec<String>,
    /// A bound on their number that the server may know.
    capacity: usize,
    has_literal: bool,
}

impl Dictionary {
    pub fn stored(entries: Vec<String>) -> Self {
        Self { capacity: entries.len().next_power_of_two().max(2), entries, has_literal: false }
    }

    pub fn literal(text: &str) -> Self {
        Self { entries: vec![text.to_owned()], capacity: 1, has_literal: true }
    }

    pub fn bits(&self) -> usize {
        self.capacity.next_power_of_two().ilog2() as usize
    }

    /// A number that compares with every entry's place as `text` does with the entry.
    pub fn rank(&self, text: &str) -> BigRational {
        let doubled = self
            .entries
            .binary_search_by(|entry| entry.as_str().cmp(text))
            .map_or_else(|next| 2 * next as i64 - 1, |place| 2 * place as i64);
        BigRational::new(doubled.into(), 2.into())
    }

    /// Whether entries are shared must not show, so there is room for all to differ.
    fn merged(all: &[Rc<Self>]) -> Self {
        let entries: BTreeSet<_> = all.iter().flat_map(|dictionary| &dictionary.entries).collect();
        let (capacity, has_literal) = (
            all.iter().map(|dictionary| dictionary.capacity).sum(),
            all.iter().any(|dictionary| dictionary.has_literal),
        );
        Self { entries: entries.into_iter().cloned().collect(), capacity, has_literal }
    }
}

impl Machine {
    /// The bits of a text's place.
    pub(super) fn code(&mut self, number: &Number, dictionary: &Dictionary) -> Vec<Lane> {
        let mut bits = self.unsigned_word(&number.split(&BigInt::from(1)).0);
        bits.resize(dictionary.bits(), Lane::zero());
        bits
    }

    /// For each value of the bits, whether they have it.
    pub fn one_hot(&mut self, bits: &[Lane]) -> Vec<Lane> {
        match bits {
            [] => vec![Lane::one()],
            [bit] => vec![self.not(bit), bit.clone()],
            _ => {
                let (low, high) = (self.one_hot(&bits[..bits.len() / 2]), self.one_hot(&bits[bits.len() / 2..]));
                high.iter()
                    .flat_map(|high| low.iter().map(move |low| (high, low)))
                    .map(|(high, low)| self.times(high, low))
                    .collect()
            }
        }
    }

    /// `table[bits]`, for a table that the client encrypts. Each repeat of a short block tries other entries.
    fn look_up(&mut self, bits: &[Lane], table: &[u32], period: usize) -> Lane {
        let (spread, rest) = bits.split_at(bits.len().min((self.slots() / period).ilog2() as usize));
        let repeat: Vec<_> =
            (0..spread.len()).map(|bit| self.plain(Pattern::Steps((period << bit) as u32, vec![0, 1]))).collect();
        let (low, high) = (self.one_hot(&rest[..rest.len() / 2]), self.one_hot(&rest[rest.len() / 2..]));
        let mut rows = Vec::new();
        for row in table.chunks(low.len() << spread.len()) {
            let entries: Vec<_> =
                row.chunks(1 << spread.len()).map(|entries| self.literal(period, entries.to_vec())).collect();
            rows.push(self.sum(
                &low.iter().zip(&entries).map(|(low, entry)| (1, low, entry)).collect::<Vec<_>>(),
                &[],
                0,
            ));
        }
        let found = self.sum(&high.iter().zip(&rows).map(|(high, row)| (1, high, row)).collect::<Vec<_>>(), &[], 0);
        let is_own = self.equal(spread, &repeat);
        let found = self.times(&found, &is_own);
        self.fold(found, period, period << spread.len())
    }

    /// Gives texts one dictionary. Each comes with the longest period of its table's blocks.
    pub fn share_dictionary(&mut self, values: &mut [(&mut Value, usize)]) -> Result<()> {
        let all: Vec<_> = values.iter().filter_map(|value| value.0.dictionary.clone()).collect();
        let Some(first) = all.first() else { return Ok(()) };
        let is_shared = all.len() == 1 || !first.has_literal && all.iter().all(|dictionary| dictionary == first);
        let merged = if is_shared { first.clone() } else { Rc::new(Dictionary::merged(&all)) };
        for (value, period) in values {
            let Some(own) = value.dictionary.replace(merged.clone()).filter(|_| !is_shared) else { continue };
            if merged.capacity >= MODULUS as usize {
                return refuse("texts from different uploads can be brought together only up to 65,536 different ones");
            }
            let place = |code: usize| own.entries.get(code).and_then(|entry| merged.entries.binary_search(entry).ok());
            let table: Vec<_> = (0..1 << own.bits()).map(|code| place(code).unwrap_or(0) as u32).collect();
            value.number = Number::integer(match self.code(&value.number, &own)[..] {
                [] => Linear::from_bits(
                    &(0..merged.bits()).map(|bit| self.secret_bit(table[0] >> bit & 1 == 1)).collect::<Vec<_>>(),
                ),
                ref bits => Linear::of(self.look_up(bits, &table, *period), (1 << merged.bits()) - 1),
            });
        }
        Ok(())
    }
}
