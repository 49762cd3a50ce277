//! Bringing texts from different dictionaries together, so that their codes can be compared.
//!
//! The client merges the dictionaries, and encrypts a table from old codes to new ones. If [ant, cat] meets [bee],
//! the first one's table is [0, 2]. The server looks each row's code up in that.

use std::rc::Rc;

use veil_engine::relational::MODULUS;

use super::compiler::Compiler;
use super::dictionary::Dictionary;
use super::linear::Linear;
use super::number::Number;
use super::value::Value;
use crate::error::{Result, refuse};

/// A column whose codes may have to be translated.
pub(crate) struct TextColumn<'a> {
    pub value: &'a mut Value,
    /// The longest period among its table's blocks.
    pub period: usize,
}

impl Compiler {
    /// Translates codes from one dictionary to another that has all its entries.
    fn translate(&mut self, codes: &Number, from: &Dictionary, to: &Dictionary, period: usize) -> Linear {
        let table = from.translation_to(to);
        let bits = self.code_bits(codes, from);
        if bits.is_empty() {
            // A literal has a single code, so the client encrypts the new one directly.
            let new_bits: Vec<_> = (0..to.bits()).map(|bit| self.secret_bit(table[0] >> bit & 1 == 1)).collect();
            return Linear::from_bits(&new_bits);
        }
        let table: Vec<_> = table.into_iter().map(u128::from).collect();
        self.look_up_integer(&bits, &table, to.bits(), period)
    }

    /// Gives the columns one dictionary, and translates their codes if they had several. Numbers are left as they are.
    pub fn share_dictionary(&mut self, columns: &mut [TextColumn<'_>]) -> Result<()> {
        let all: Vec<_> = columns.iter().filter_map(|column| column.value.dictionary.clone()).collect();
        let Some(first) = all.first() else { return Ok(()) };
        // Equal literals are translated all the same, or the circuit would show that they are equal.
        let is_shared = all.len() == 1 || !first.has_literal && all.iter().all(|dictionary| dictionary == first);
        let merged = if is_shared { first.clone() } else { Rc::new(Dictionary::merged(&all)) };
        for TextColumn { value, period } in columns {
            let Some(own) = value.dictionary.replace(merged.clone()) else { continue };
            if is_shared {
                continue;
            }
            if merged.capacity >= MODULUS as usize {
                return refuse("texts from different uploads can be brought together only up to 65,536 different ones");
            }
            value.number = Number::integer(self.translate(&value.number, &own, &merged, *period));
        }
        Ok(())
    }
}
