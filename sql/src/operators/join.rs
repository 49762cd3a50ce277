//! Inner and outer joins.
//!
//! If one side is unique in the keys, as a grouped result is, each row of the other looks up its one match, and the
//! join has no more rows than that side. Otherwise its rows are all pairs. An outer join then adds the preserved rows
//! that have no match.

use super::relation::Relation;
use crate::error::Result;
use crate::plan::{JoinConditions, Preserved};
use crate::values::{Compiler, Value};

/// One side of a join.
pub(super) struct JoinInput {
    pub rows: Relation,
    /// Columns in which no two of its rows agree.
    pub unique_key: Option<Vec<usize>>,
}

impl Compiler {
    /// Joins two tables. It is an inner join unless a side is preserved.
    pub(super) fn join(
        &mut self,
        left: &JoinInput,
        right: &JoinInput,
        conditions: &JoinConditions,
        preserved: Option<Preserved>,
    ) -> Result<Relation> {
        let keeps_left = matches!(preserved, Some(Preserved::Left | Preserved::Both));
        let keeps_right = matches!(preserved, Some(Preserved::Right | Preserved::Both));
        let is_left_unique = conditions.fixes_left(left.unique_key.as_deref());
        let is_right_unique = conditions.fixes_right(right.unique_key.as_deref());
        let left = &left.rows;
        let right = &right.rows;
        let left_width = left.columns.len();
        let right_width = right.columns.len();
        let mirrored = conditions.mirrored(left_width, right_width);

        // If either side could look the other up, a preserved one does, which saves finding its unmatched rows.
        let prefers_left = if keeps_left == keeps_right { left.capacity() <= right.capacity() } else { keeps_left };
        let left_looks_up = is_right_unique && (!is_left_unique || prefers_left);
        let right_looks_up = is_left_unique && !left_looks_up;
        let mut parts = Vec::new();
        if left_looks_up {
            parts.push(self.join_to_unique(left, right, conditions, keeps_left)?);
        } else if right_looks_up {
            let mut joined = self.join_to_unique(right, left, &mirrored, keeps_right)?;
            joined.columns.rotate_left(right_width);
            parts.push(joined);
        } else {
            parts.push(self.all_pairs(left, right, conditions)?.rows);
        }
        if keeps_left && !left_looks_up {
            parts.push(self.unmatched(left, right, conditions, is_right_unique)?);
        }
        if keeps_right && !right_looks_up {
            let mut unmatched = self.unmatched(right, left, &mirrored, is_left_unique)?;
            unmatched.columns.rotate_left(right_width);
            parts.push(unmatched);
        }
        self.concatenate(parts)
    }

    /// Extends each left row by its one match. A row that has none gets NULLs if it is kept, and else becomes absent.
    fn join_to_unique(
        &mut self,
        left: &Relation,
        right: &Relation,
        conditions: &JoinConditions,
        keeps_unmatched: bool,
    ) -> Result<Relation> {
        // The keys find the match, and the other conditions on both rows are then checked on that alone.
        let matches = self.matches(left, right, &JoinConditions { mixed: Vec::new(), ..conditions.clone() })?;
        let has_key = matches.count(self);
        let mut joined = left.clone();
        joined.columns.extend(matches.look_up(self, &has_key, false));
        let with_key = self.restrict(joined.clone(), vec![has_key]);
        let meets_others = self.meets_all(&conditions.mixed, &with_key)?;
        if !keeps_unmatched {
            return Ok(self.restrict(with_key, vec![meets_others]));
        }
        for column in &mut joined.columns[left.columns.len()..] {
            column.valid = self.and_flags(&column.valid, &meets_others.clone().into());
        }
        Ok(joined)
    }

    /// Gives the left rows that have no match, with NULLs for the right side's columns.
    fn unmatched(
        &mut self,
        left: &Relation,
        right: &Relation,
        conditions: &JoinConditions,
        is_right_unique: bool,
    ) -> Result<Relation> {
        let has_match = self.has_match(left, right, conditions, is_right_unique)?;
        let has_none = self.not(&has_match);
        let mut unmatched = self.restrict(left.clone(), vec![has_none]);
        unmatched.columns.extend(vec![Value::null(); right.columns.len()]);
        Ok(unmatched)
    }
}
