//! Arithmetic on binary words, lowest bit first. A shorter word is padded with zeros.

use std::collections::BTreeMap;

use super::{Lane, Machine};

fn paired(a: &[Lane], b: &[Lane]) -> Vec<(Lane, Lane)> {
    let bit = |word: &[Lane], index: usize| word.get(index).cloned().unwrap_or_else(Lane::zero);
    (0..a.len().max(b.len())).map(|index| (bit(a, index), bit(b, index))).collect()
}

impl Machine {
    pub fn equal(&mut self, a: &[Lane], b: &[Lane]) -> Lane {
        let same: Vec<_> = paired(a, b).iter().map(|(a, b)| self.sum(&[(2, a, b)], &[(-1, a), (-1, b)], 1)).collect();
        self.all(same)
    }

    /// Whether a < b, and whether a = b.
    pub fn order(&mut self, a: &[Lane], b: &[Lane]) -> (Lane, Lane) {
        self.order_of(&paired(a, b))
    }

    fn order_of(&mut self, bits: &[(Lane, Lane)]) -> (Lane, Lane) {
        match bits {
            [] => (Lane::zero(), Lane::one()),
            [(a, b)] => {
                let less = self.sum(&[(-1, a, b)], &[(1, b)], 0);
                let equal = self.sum(&[], &[(-1, a), (1, b), (-2, &less)], 1);
                (less, equal)
            }
            _ => {
                let (low, high) = bits.split_at(bits.len() / 2);
                let (low, high) = (self.order_of(low), self.order_of(high));
                (self.sum(&[(1, &high.1, &low.0)], &[(1, &high.0)], 0), self.times(&high.1, &low.1))
            }
        }
    }

    /// a + b + carry, one bit longer, with Sklansky's prefix tree.
    pub fn add(&mut self, a: &[Lane], b: &[Lane], carry: &Lane) -> Vec<Lane> {
        let (mut spans, mut halves) = (vec![(carry.clone(), Lane::zero())], Vec::new());
        for (a, b) in paired(a, b) {
            let generates = self.times(&a, &b);
            let propagates = self.sum(&[], &[(1, &a), (1, &b), (-2, &generates)], 0);
            halves.push(propagates.clone());
            spans.push((generates, propagates));
        }
        for step in (0..usize::BITS).map(|bit| 1usize << bit).take_while(|&step| step <= halves.len()) {
            for index in (0..spans.len()).filter(|index| index & step != 0) {
                let (high, low) = (&spans[index], &spans[(index & !(step - 1)) - 1]);
                spans[index] = (self.sum(&[(1, &high.1, &low.0)], &[(1, &high.0)], 0), self.times(&high.1, &low.1));
            }
        }
        halves.push(Lane::zero());
        halves.iter().zip(&spans).map(|(half, span)| self.xor(half, &span.0)).collect()
    }

    /// The sum of bits that are listed by their places, cut to `width`.
    pub fn add_columns(&mut self, mut columns: BTreeMap<u64, Vec<Lane>>, width: u64) -> Vec<Lane> {
        let mut rows = [Vec::new(), Vec::new()];
        for place in 0..width {
            let mut column = columns.remove(&place).unwrap_or_default();
            while column.len() > 2 && !self.builder.is_full() {
                column.sort_by_cached_key(|bit| std::cmp::Reverse(self.depth(bit)));
                let [c, b, a] = &column.split_off(column.len() - 3)[..] else { break };
                let both = self.times(a, b);
                let either = self.sum(&[], &[(1, a), (1, b), (-2, &both)], 0);
                let third = self.times(&either, c);
                column.push(self.sum(&[], &[(1, &either), (1, c), (-2, &third)], 0));
                columns.entry(place + 1).or_default().push(self.sum(&[], &[(1, &both), (1, &third)], 0));
            }
            rows.iter_mut().for_each(|row| row.push(column.pop().unwrap_or_else(Lane::zero)));
        }
        let mut bits = self.add(&rows[0], &rows[1], &Lane::zero());
        bits.truncate(width as usize);
        bits
    }

    fn masked_bits(&mut self, lane: &Lane) -> [Vec<Lane>; 2] {
        let blocks: Vec<_> = (0..lane.width()).map(|block| self.builder.masked_bits(lane.at(block))).collect();
        [0, 1].map(|side| {
            (0..blocks[0][side].len()).map(|bit| blocks.iter().map(|block| block[side][bit]).collect()).collect()
        })
    }

    /// The bits of a number up to `max`. The client gives those of its masked value, and the server subtracts the mask.
    pub fn bits_of(&mut self, lane: &Lane, max: u32) -> Vec<Lane> {
        if max <= 1 || lane.is_zero() {
            return vec![lane.clone()];
        }
        let [masked, mask] = self.masked_bits(lane);
        let complement: Vec<_> = mask.iter().map(|bit| self.not(bit)).collect();
        let difference = self.add(&masked, &complement, &Lane::one());
        // Where the mask made the number wrap, t = 2^16 + 1 is added back.
        let wrapped = self.not(&difference[17]);
        let modulus: Vec<_> = (0..17).map(|bit| if bit % 16 == 0 { wrapped.clone() } else { Lane::zero() }).collect();
        let width = max.ilog2() as usize + 1;
        let mut bits = self.add(&difference[..width], &modulus[..width], &Lane::zero());
        bits.truncate(width);
        bits
    }

    /// Whether a number up to `max` is 0.
    pub fn is_zero(&mut self, lane: &Lane, max: u32) -> Lane {
        if max <= 1 || lane.is_zero() {
            return self.not(lane);
        }
        let [masked, mask] = self.masked_bits(lane);
        self.equal(&masked, &mask)
    }
}
