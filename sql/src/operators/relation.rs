//! The steps that filter, move and concatenate a table's rows.

use crate::error::{Result, refuse};
pub(crate) use crate::values::Relation;
use crate::values::{Compiler, TextColumn, Value, Vector};

/// The most blocks of a table. Each UNION ALL of a table of WITH with itself doubles them.
const MAX_BLOCKS: usize = 1 << 16;

/// A table's columns and its presence, with all flags evaluated, so that moving every vector alike moves whole rows.
pub(super) struct Payload {
    columns: Vec<Value>,
    /// The presence, as the flag of an empty column.
    presence: Value,
}

impl Payload {
    /// Builds the table that results when `move_rows` is applied to every vector. `periods` describes its blocks.
    pub fn moved(&self, periods: Vec<usize>, mut move_rows: impl FnMut(&Vector) -> Vector) -> Relation {
        let columns = self.columns.iter().map(|column| column.map_vectors(&mut move_rows)).collect();
        let presence = self.presence.map_vectors(&mut move_rows).valid;
        Relation::new(periods, presence, columns)
    }
}

impl Compiler {
    /// Keeps the rows in which all of `conditions` are set.
    pub(super) fn restrict(&mut self, input: Relation, mut conditions: Vec<Vector>) -> Relation {
        conditions.push(self.flag_to_bit(&input.presence));
        Relation { presence: self.all(conditions).into(), is_summary: false, ..input }
    }

    /// Gives a word that is equal in two rows when all their values are. NULL equals NULL.
    pub(super) fn equality_key(&mut self, values: &[Value]) -> Result<Vec<Vector>> {
        let mut bits = Vec::new();
        for value in values {
            let encoded = self.encode(value)?;
            bits.extend(self.sort_key(&encoded, false, true));
        }
        Ok(bits)
    }

    /// Makes a table's rows ready to be moved.
    pub(super) fn payload(&mut self, relation: &Relation) -> Payload {
        self.payload_with(relation, Self::with_flag_evaluated)
    }

    /// Makes a table's rows ready to be moved, in as few vectors as will hold them. That pays when they are moved many
    /// times.
    pub(super) fn packed_payload(&mut self, relation: &Relation) -> Payload {
        self.payload_with(relation, |compiler, column| {
            let column = compiler.with_flag_evaluated(column);
            compiler.pack_value(&column)
        })
    }

    fn payload_with(&mut self, relation: &Relation, prepare: fn(&mut Self, &Value) -> Value) -> Payload {
        let columns = relation.columns.iter().map(|column| prepare(self, column)).collect();
        let presence = prepare(self, &Value { valid: relation.presence.clone(), ..Value::null() });
        Payload { columns, presence }
    }

    /// Puts tables with the same columns one after another. It costs nothing, unless their texts need one dictionary.
    pub(super) fn concatenate(&mut self, mut relations: Vec<Relation>) -> Result<Relation> {
        if relations.iter().map(|relation| relation.periods.len()).sum::<usize>() > MAX_BLOCKS {
            return refuse("the query puts together more rows than one job can hold");
        }
        for column in 0..relations[0].columns.len() {
            let mut texts = Vec::new();
            for relation in &mut relations {
                let period = relation.longest_period();
                texts.push(TextColumn { value: &mut relation.columns[column], period });
            }
            self.share_dictionary(&mut texts)?;
        }
        // Neighbours are concatenated in rounds, so that each of many batches is copied only a few times.
        while relations.len() > 1 {
            let mut pending = std::mem::take(&mut relations).into_iter();
            while let Some(left) = pending.next() {
                relations.push(match pending.next() {
                    Some(right) => self.concatenate_two(left, right),
                    None => left,
                });
            }
        }
        Ok(relations.swap_remove(0))
    }

    /// Pads each table with zeros over the other's blocks, and selects between the two with a public condition.
    fn concatenate_two(&mut self, left: Relation, right: Relation) -> Relation {
        let chain = |first: &Vector, second: &Vector| {
            Vector::concatenate([(first, left.periods.len()), (second, right.periods.len())])
        };
        let zero = Vector::zero();
        let first = self.payload(&left).moved(Vec::new(), |vector| chain(vector, &zero));
        let second = self.payload(&right).moved(Vec::new(), |vector| chain(&zero, vector));
        let is_first = chain(&Vector::one(), &zero);
        let mut columns = Vec::new();
        for (a, b) in first.columns.iter().zip(&second.columns) {
            columns.push(self.select_value(&is_first, a, b));
        }
        let presence = self.select(&is_first, &first.presence.bit, &second.presence.bit);
        Relation::new([left.periods, right.periods].concat(), presence, columns)
    }
}
