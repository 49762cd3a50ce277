//! The step behind LIMIT, DISTINCT, INTERSECT, EXCEPT and grouping by many values: running sums among equal rows.

use std::collections::HashMap;

use super::Relation;
use super::pairs::Pairing;
use super::relation::Packing;
use super::sorting::Sequence;
use crate::sql::words::{Lane, Machine};

/// Rows with equal keys are peers, in the order asked for, with ties broken anyhow.
pub(super) struct Peers {
    /// The same rows, perhaps moved.
    pub relation: Relation,
    /// For each addend: its sum over the row and its earlier peers.
    pub sums: Vec<Lane>,
    /// Whether no peer comes later.
    pub last: Lane,
}

impl Machine {
    /// The caller keeps each addend's total below t.
    pub(super) fn among_peers(&mut self, input: &Relation, keys: &[Lane], order: &[Lane], addends: &[Lane]) -> Peers {
        let (packing, slots) = (Packing::new(&input.periods, self.slots()), self.slots());
        // Comparing all pairs is shallow, and beats a sorting network up to 2,048 rows.
        let is_small = packing.blocks.len() == 1 && packing.period.pow(2) <= slots * (slots / 256).max(2);
        let (cargo, presence) = (self.cargo(input, !is_small), self.bit_of(&input.presence));
        let mut relation = self
            .unload(&cargo, vec![packing.period; packing.blocks.len()], |this, lane| packing.apply(this, lane, false));
        relation.presence = packing.apply(self, &presence, true).into();
        let [keys, order, addends] = [keys, order, addends]
            .map(|lanes| lanes.iter().map(|lane| packing.apply(self, lane, false)).collect::<Vec<_>>());
        if is_small {
            self.by_pairs(relation, &keys, &order, &addends)
        } else {
            self.by_sorting(&relation, &keys, &order, &addends)
        }
    }

    fn by_pairs(&mut self, relation: Relation, keys: &[Lane], order: &[Lane], addends: &[Lane]) -> Peers {
        let period = relation.periods[0];
        let pairing = Pairing::new(period, period, self.slots());
        let [presence, other_keys, other_order, addends] =
            [std::slice::from_ref(&relation.presence.bit), keys, order, addends].map(|lanes| {
                lanes.iter().map(|lane| pairing.spread(self, lane.at(0)).into_iter().collect()).collect::<Vec<Lane>>()
            });
        let same = self.equal(keys, &other_keys);
        let is_peer = self.times(&same, &presence[0]);
        let ((less, tie), first) = (self.order(&other_order, order), pairing.comes_first(self));
        let before = self.sum(&[(1, &tie, &first)], &[(1, &less)], 0);
        let counted = self.times(&is_peer, &before);
        let total = |this: &mut Self, a: &Lane, b: &Lane| {
            let products: Vec<_> = (0..pairing.blocks).map(|block| (1, a.at(block), b.at(block))).collect();
            let sum = this.builder.sum(&products, &[], 0);
            this.fold(sum.into(), period, pairing.period())
        };
        let sums = addends.iter().map(|addend| total(self, &counted, addend)).collect();
        let after = self.not(&before);
        let later = total(self, &is_peer, &after);
        Peers { relation, sums, last: self.is_zero(&later, period as u32) }
    }

    fn by_sorting(&mut self, relation: &Relation, keys: &[Lane], order: &[Lane], addends: &[Lane]) -> Peers {
        let sequence = Sequence { period: relation.periods[0], blocks: relation.periods.len() };
        let (group, cargo) =
            ([keys, std::slice::from_ref(&relation.presence.bit)].concat(), self.cargo(relation, false));
        let swaps = sequence.sort(self, &[order, &group].concat());
        let mut moved = HashMap::new();
        let mut sorted = |this: &mut Self, lane: &Lane| {
            moved.entry(lane.clone()).or_insert_with(|| sequence.permute(this, &swaps, lane)).clone()
        };
        let relation = self.unload(&cargo, relation.periods.clone(), &mut sorted);
        let [group, mut sums] =
            [&group[..], addends].map(|lanes| lanes.iter().map(|lane| sorted(self, lane)).collect::<Vec<_>>());

        let previous: Vec<_> = group.iter().map(|lane| sequence.shift(self, lane, -1)).collect();
        let (same, has_previous) = (self.equal(&group, &previous), sequence.all_but_first(self));
        // Whether the row this many places back is a peer.
        let mut joined = self.times(&same, &has_previous);
        let next_is_joined = sequence.shift(self, &joined, 1);
        for distance in (0..(sequence.period * sequence.blocks).ilog2()).map(|bit| -(1 << bit)) {
            for sum in &mut sums {
                let earlier = sequence.shift(self, sum, distance);
                *sum = self.sum(&[(1, &joined, &earlier)], &[(1, sum)], 0);
            }
            let further = sequence.shift(self, &joined, distance);
            joined = self.times(&joined, &further);
        }
        Peers { relation, sums, last: self.not(&next_is_joined) }
    }
}
