//! The gates that give a column's new planes.
//!
//! The circuit must be the same for any literal, so it computes and keeps more planes than the values are likely to
//! need. It also counts the rows that need each further bit. From those counts the client chooses the planes to store.
//! The counts run over every row that counts, chosen or not, so a width shows nothing of what WHERE chose.

use veil_engine::relational::{ColumnShape, KeptColumn};

use super::computation::{Counter, Counts, Outputs};
use super::width::{Extent, GROWTH_STEP, MAX_BITS, Room};
use crate::bind::Assignment;
use crate::error::{Result, refuse};
use crate::plan::Expr;
use crate::schema::{Column, StoredTable};
use crate::types::{Type, stored_units};
use crate::values::{Compiler, TextColumn, Unfit, Value, Vector};

/// A literal is encrypted with room for this many bits, which is twelve digits, or for 8 more than its column has.
const LITERAL_BITS: u64 = 40;

/// The rows that an assignment runs over.
pub(super) struct AssignedRows<'a> {
    /// The rows that count.
    pub present: &'a Vector,
    /// Those of them that get the new value.
    pub chosen: &'a Vector,
    /// The longest period among their blocks.
    pub period: usize,
}

/// How the client finds the room that a column's new values need.
enum Need {
    /// They are codes of this dictionary, and have this extent.
    Codes { entries: Vec<String>, extent: Extent },
    /// They are numbers.
    Numbers {
        negatives: Counter,
        /// For each bit beyond the column's room, the values that need it.
        further_bits: Vec<Counter>,
        /// The kept plane that is the highest bit if the column is signed.
        signed_highest_bit: u32,
    },
}

/// A column whose new planes the circuit keeps.
pub(super) struct NewColumn {
    pub index: usize,
    pub kind: Type,
    room: Room,
    need: Need,
    may_be_null: bool,
    lowest_bit: u32,
    valid: u32,
    /// The rows that count, and have a value.
    pub values: Counter,
}

/// A new column, once its counts are known.
pub(super) struct SettledColumn {
    /// Its number of NULLs is still to be filled in, for each batch.
    pub column: Column,
    pub shape: ColumnShape,
    pub kept: KeptColumn,
}

/// For each row, whether the column takes the new value, and whether it keeps the old. Where neither holds it is NULL,
/// or the row does not count, and all its planes are zero.
struct Choice {
    takes_new: Vector,
    keeps_old: Vector,
}

/// A bit of a number in two's complement, whose last bit repeats for ever.
fn extended(bits: &[Vector], place: u64) -> &Vector {
    &bits[(place as usize).min(bits.len() - 1)]
}

/// Counts the literals that an expression of text or floats could give.
fn text_literals(value: &Expr) -> usize {
    if !value.kind.has_dictionary() {
        return 0;
    }
    usize::from(value.as_literal().is_some()) + value.operands.iter().map(text_literals).sum::<usize>()
}

impl Compiler {
    fn choose(&mut self, choice: &Choice, new: &Vector, old: &Vector) -> Vector {
        self.sum(&[(1, &choice.takes_new, new), (1, &choice.keeps_old, old)], &[], 0)
    }

    /// Gives a number in the stored units of `kind`, in two's complement.
    fn stored_bits(&mut self, value: &Value, kind: Type, room: &Room) -> Result<Vec<Vector>> {
        let literal_bits = if kind == Type::Boolean { 1 } else { LITERAL_BITS.max(room.extent.bits() + 8) };
        match self.twos_complement(&value.number, stored_units(kind), literal_bits)? {
            Ok(bits) if value.divisor.is_none() => Ok(bits),
            Err(Unfit::TooWide) => room.refuse_too_wide(),
            _ => refuse(format!("the new values of {} have no fixed decimal places: ROUND them", room.name)),
        }
    }

    /// Gives a text's code, with no bits for a value that is always NULL.
    fn stored_code(&mut self, value: &Value) -> Result<Vec<Vector>> {
        let mut bits = if value.dictionary.is_some() { self.encode(value)?.bits } else { Vec::new() };
        bits.push(Vector::zero());
        Ok(bits)
    }
}

/// The planes of a column that is being assigned to, on their way into the circuit's outputs.
struct PlaneWriter<'a> {
    compiler: &'a mut Compiler,
    outputs: &'a mut Outputs,
    room: &'a Room,
    choice: Choice,
}

impl PlaneWriter<'_> {
    /// Keeps the lowest `width` bits of each row's value, one after another.
    fn keep_bits(&mut self, new: &[Vector], old: &[Vector], width: u64) {
        for place in 0..width {
            let bit = self.compiler.choose(&self.choice, extended(new, place), extended(old, place));
            self.outputs.keep(bit);
        }
    }

    /// Keeps the codes of texts, in a dictionary that has both the old ones and the new. Each of the expression's
    /// `literals` is given room whether or not it is new, so that the width does not tell.
    fn texts(&mut self, mut new: Value, mut old: Value, literals: usize, period: usize) -> Result<Need> {
        let expected_entries = match (&old.dictionary, &new.dictionary) {
            (Some(old), _) => old.entries.len() + literals,
            (None, new) => new.as_ref().map_or(0, |new| new.capacity),
        };
        let mut columns = [&mut new, &mut old].map(|value| TextColumn { value, period });
        self.compiler.share_dictionary(&mut columns)?;
        let entries = new.dictionary.as_ref().map_or_else(Vec::new, |dictionary| dictionary.entries.clone());
        let extent = self.room.extent.union(Extent::of_codes(entries.len().max(expected_entries)));

        let new_bits = self.compiler.stored_code(&new)?;
        let old_bits = self.compiler.stored_code(&old)?;
        self.keep_bits(&new_bits, &old_bits, self.room.extent.bits().max(new_bits.len() as u64));
        Ok(Need::Codes { entries, extent })
    }

    /// Keeps the bits of numbers, and counts the rows among `counted` that need more than the column has.
    fn numbers(&mut self, new: &Value, old: &Value, kind: Type, counted: &Vector) -> Result<Need> {
        let new_bits = self.compiler.stored_bits(new, kind, self.room)?;
        let old_bits = self.compiler.stored_bits(old, kind, self.room)?;
        let width = (new_bits.len() as u64).max(self.room.extent.bits() + 1);
        self.keep_bits(&new_bits, &old_bits, width.next_multiple_of(GROWTH_STEP).min(MAX_BITS));

        // A signed column is stored with half of its range added, which flips its highest bit.
        let sign = extended(&new_bits, u64::MAX);
        let is_not_negative = [sign, extended(&old_bits, u64::MAX)].map(|sign| self.compiler.not(sign));
        let highest_bit = self.compiler.choose(&self.choice, &is_not_negative[0], &is_not_negative[1]);
        let signed_highest_bit = self.outputs.keep(highest_bit);

        let negatives = self.outputs.count(self.compiler.times(counted, sign));
        let mut further_bits = Vec::new();
        for bit in new_bits[..new_bits.len() - 1].iter().skip(self.room.extent.magnitude_bits as usize) {
            let is_needed = self.compiler.xor(bit, sign);
            further_bits.push(self.outputs.count(self.compiler.times(counted, &is_needed)));
        }
        Ok(Need::Numbers { negatives, further_bits, signed_highest_bit })
    }
}

impl NewColumn {
    /// Adds the gates that give the chosen rows the value `new`, and leave the others `old`.
    pub fn assign(
        compiler: &mut Compiler,
        outputs: &mut Outputs,
        table: &StoredTable,
        assignment: &Assignment,
        rows: &AssignedRows<'_>,
        [new, old]: [Value; 2],
    ) -> Result<Self> {
        let &Assignment { column: index, kind, .. } = assignment;
        let room = Room::of(table, index, kind);
        let new_valid = compiler.flag_to_bit(&new.valid);
        let old_valid = compiler.flag_to_bit(&old.valid);
        let left_alone = compiler.sum(&[], &[(1, rows.present), (-1, rows.chosen)], 0);
        let takes_new = compiler.times(rows.chosen, &new_valid);
        let keeps_old = compiler.times(&left_alone, &old_valid);
        let has_value = compiler.sum(&[], &[(1, &takes_new), (1, &keeps_old)], 0);
        let counted = compiler.times(rows.present, &new_valid);

        let values = outputs.count(has_value.clone());
        let valid = outputs.keep(has_value);
        let lowest_bit = valid + 1;
        let mut writer = PlaneWriter { compiler, outputs, room: &room, choice: Choice { takes_new, keeps_old } };
        let need = if kind.has_dictionary() {
            writer.texts(new, old, text_literals(&assignment.value), rows.period)?
        } else {
            writer.numbers(&new, &old, kind, &counted)?
        };
        Ok(Self { index, kind, room, need, may_be_null: !new_valid.is_one(), lowest_bit, valid, values })
    }

    /// Chooses the column's shape from its counts. Fails if no column is wide enough.
    pub fn settle(&self, counts: &Counts) -> Result<SettledColumn> {
        let mut dictionary = Vec::new();
        let mut highest_bit = None;
        let extent = match &self.need {
            Need::Codes { entries, extent } => {
                dictionary.clone_from(entries);
                *extent
            }
            Need::Numbers { negatives, further_bits, signed_highest_bit } => {
                let further = further_bits.iter().rposition(|&bit| counts.total(bit) > 0).map_or(0, |last| last + 1);
                let magnitude_bits = self.room.extent.magnitude_bits + further as u64;
                let extent =
                    self.room.extent.grown_for(Extent { magnitude_bits, is_signed: counts.total(*negatives) > 0 });
                if extent.is_signed {
                    highest_bit = Some(*signed_highest_bit);
                }
                extent
            }
        };
        let shape = self.room.shape(extent, self.may_be_null)?;
        let highest_bit = highest_bit.unwrap_or(self.lowest_bit + u32::from(shape.bits) - 1);
        Ok(SettledColumn {
            column: Column {
                name: self.room.name.clone(),
                kind: self.kind,
                signed: extent.is_signed,
                dictionary,
                nulls: 0,
            },
            shape,
            kept: KeptColumn { lowest_bit: self.lowest_bit, highest_bit, valid: self.valid },
        })
    }
}
