//! LIMIT and OFFSET. The rows are not sorted: a selection finds the first row that is left out, and those before it
//! are kept. The rows' numbers break ties, so the count is exact.

use veil_engine::relational::{Builder, Pattern};

use super::groups::Groups;
use super::relation::Relation;
use super::selection::Target;
use crate::error::Result;
use crate::plan::SortKey;
use crate::values::{Compiler, Vector};

impl Compiler {
    /// Keeps the `count` rows that follow the first `offset` in this order. Both numbers stay secret.
    pub(super) fn limit(
        &mut self,
        input: Relation,
        order: &[SortKey],
        offset: Option<u64>,
        count: Option<u64>,
    ) -> Result<Relation> {
        let word = [self.row_numbers(&input), self.order_word(order, &input)?].concat();
        let mut conditions = Vec::new();
        if let Some(offset) = offset {
            let is_skipped = self.first_rows(&input, &word, offset)?;
            conditions.push(self.not(&is_skipped));
        }
        if let Some(count) = count {
            conditions.push(self.first_rows(&input, &word, count.saturating_add(offset.unwrap_or(0)))?);
        }
        Ok(self.restrict(input, conditions))
    }

    /// Gives a word whose rising order is that of the sort keys.
    pub(super) fn order_word(&mut self, order: &[SortKey], input: &Relation) -> Result<Vec<Vector>> {
        // The first key matters most, so it takes the highest bits.
        let mut word = Vec::new();
        for key in order.iter().rev() {
            let value = self.value(&key.expression, input)?;
            let encoded = self.encode(&value)?;
            word.extend(self.sort_key(&encoded, key.descending, key.nulls_first));
        }
        Ok(word)
    }

    /// Gives a public word that differs in all rows, and rises through them. It is never all ones, which is what a
    /// selection finds when the rows run out.
    pub(super) fn row_numbers(&mut self, input: &Relation) -> Vec<Vector> {
        let mut word = Vec::new();
        for place in 0..input.longest_period().ilog2() {
            let bit = self.plain(Pattern::Steps(1 << place, vec![0, 1])).at(0);
            let in_block = |&period: &usize| if period >> place > 1 { bit } else { Builder::ZERO };
            word.push(input.periods.iter().map(in_block).collect());
        }
        let blocks = input.periods.len();
        for place in 0..=blocks.ilog2() {
            let bit = |block: usize| if block >> place & 1 == 1 { Builder::ONE } else { Builder::ZERO };
            word.push((0..blocks).map(bit).collect());
        }
        word
    }

    /// Gives a bit that is set in the `count` present rows whose words are smallest.
    fn first_rows(&mut self, input: &Relation, word: &[Vector], count: u64) -> Result<Vector> {
        let first_left_out = self.secret_count(count.saturating_add(1), input.capacity() as u64 + 1);
        let all_rows = Groups::by_keys(self, &[]);
        let presence = self.flag_to_bit(&input.presence);
        Ok(self.select_word(input, &all_rows, word, &presence, &Target::at(first_left_out))?.is_below)
    }
}
