//! Integers as weighted sums of lanes. The weights are public.

use std::collections::BTreeMap;

use num_bigint::BigInt;
use num_traits::{One, Signed, ToPrimitive, Zero};

use super::{Lane, Machine};

#[derive(Clone)]
pub(crate) struct Term {
    pub weight: BigInt,
    pub lane: Lane,
    /// No slot of the lane is larger, so it has not wrapped.
    pub max: u32,
}

#[derive(Clone, Default)]
pub(crate) struct Linear(pub Vec<Term>);

/// An integer that is `offset` plus a binary word.
pub(crate) struct Word {
    pub bits: Vec<Lane>,
    pub offset: BigInt,
}

impl Linear {
    pub fn of(lane: Lane, max: u32) -> Self {
        Self(vec![Term { weight: BigInt::one(), lane, max }])
    }

    pub fn from_bits(bits: &[Lane]) -> Self {
        Self(
            bits.iter()
                .enumerate()
                .map(|(place, bit)| Term { weight: BigInt::one() << place, lane: bit.clone(), max: 1 })
                .collect(),
        )
    }

    pub fn scaled(&self, factor: &BigInt) -> Self {
        Self(self.0.iter().map(|term| Term { weight: &term.weight * factor, ..term.clone() }).collect())
    }

    /// About how many bits it has.
    pub fn size(&self) -> u32 {
        self.0.iter().map(|term| term.max.max(1).ilog2() + 1).sum()
    }

    pub fn map(&self, change: &mut impl FnMut(&Lane) -> Lane) -> Self {
        Self(self.0.iter().map(|term| Term { lane: change(&term.lane), ..term.clone() }).collect())
    }
}

impl Machine {
    /// The same with no term above `limit`.
    fn narrow(&mut self, linear: &Linear, limit: u32) -> Vec<Term> {
        let mut terms = Vec::new();
        for term in linear.0.iter().filter(|term| !term.lane.is_zero() && !term.weight.is_zero()) {
            match term.max <= limit {
                true => terms.push(term.clone()),
                false => terms.extend(Linear::from_bits(&self.bits_of(&term.lane, term.max)).scaled(&term.weight).0),
            }
        }
        terms
    }

    /// The same in as few terms as will each stay within `limit`.
    pub fn pack(&mut self, linear: &Linear, limit: u32) -> Linear {
        let mut terms = self.narrow(linear, limit);
        terms.sort_by(|a, b| {
            (a.lane.is_one(), a.weight.sign(), a.weight.magnitude()).cmp(&(
                b.lane.is_one(),
                b.weight.sign(),
                b.weight.magnitude(),
            ))
        });
        let (mut packed, mut rest) = (Vec::new(), &terms[..]);
        while let Some(first) = rest.first() {
            let (mut members, mut max) = (Vec::new(), 0);
            for term in rest {
                let ratio =
                    (&term.weight / &first.weight).to_u32().filter(|&ratio| &first.weight * ratio == term.weight);
                match ratio.map(|ratio| (ratio, u64::from(max) + u64::from(ratio) * u64::from(term.max))) {
                    Some((ratio, larger)) if larger <= limit.into() && (members.is_empty() || !term.lane.is_one()) => {
                        members.push((i64::from(ratio), &term.lane));
                        max = larger as u32;
                    }
                    _ => break,
                }
            }
            packed.push(Term { weight: first.weight.clone(), lane: self.sum(&[], &members, 0), max });
            rest = &rest[members.len()..];
        }
        Linear(packed)
    }

    /// Binary form. Bits that already have a place of their own cost nothing.
    pub fn word(&mut self, linear: &Linear) -> Word {
        let (constants, terms): (Vec<_>, Vec<_>) =
            self.narrow(linear, 1).into_iter().partition(|term| term.lane.is_one());
        let mut offset: BigInt = constants.iter().map(|term| &term.weight).sum();
        let mut positive = Vec::new();
        for Term { weight, lane, .. } in terms {
            let lane = if weight.is_negative() { self.not(&lane) } else { lane };
            offset += weight.clone().min(BigInt::zero());
            positive.push(Term { weight: weight.abs(), lane, max: 1 });
        }
        Word { bits: self.unsigned_word(&Linear(positive)), offset }
    }

    /// The bits of a sum whose weights are all positive.
    pub fn unsigned_word(&mut self, linear: &Linear) -> Vec<Lane> {
        let (terms, mut columns) = (self.narrow(linear, 1), BTreeMap::<u64, Vec<Lane>>::new());
        for Term { weight, lane, .. } in &terms {
            (0..weight.bits())
                .filter(|&place| weight.bit(place))
                .for_each(|place| columns.entry(place).or_default().push(lane.clone()));
        }
        self.add_columns(columns, terms.iter().map(|term| &term.weight).sum::<BigInt>().bits())
    }

    /// The product as a sum of bits. No factors give 1.
    pub fn product(&mut self, factors: &[Linear]) -> Linear {
        let Some((first, others)) = factors.split_first() else { return Linear::of(Lane::one(), 1) };
        others.iter().fold(first.clone(), |product, factor| {
            let (left, right) = (self.few_bits(&product), self.few_bits(factor));
            let pairs = left.iter().flat_map(|a| right.iter().map(move |b| (a, b)));
            Linear(
                pairs
                    .map(|(a, b)| Term { weight: &a.weight * &b.weight, lane: self.times(&a.lane, &b.lane), max: 1 })
                    .collect(),
            )
        })
    }

    /// Terms that are bits. Many are first added up, or repeated products would multiply their number.
    pub fn few_bits(&mut self, linear: &Linear) -> Vec<Term> {
        let terms = self.narrow(linear, 1);
        let width = terms.iter().map(|term| term.weight.abs()).sum::<BigInt>().bits();
        if terms.len() as u64 <= 3 * width {
            return terms;
        }
        let Word { bits, offset } = self.word(linear);
        let constant = (!offset.is_zero()).then(|| Term { weight: offset, lane: Lane::one(), max: 1 });
        Linear::from_bits(&bits).0.into_iter().chain(constant).collect()
    }

    /// `yes` where `condition` is 1, and else `no`. Terms of equal weight share a lane.
    pub fn select_linear(&mut self, condition: &Lane, yes: &Linear, no: &Linear) -> Linear {
        let mut others = no.0.clone();
        let mut pairs = Vec::new();
        for term in &yes.0 {
            let partner = others.iter().position(|other| other.weight == term.weight).map(|place| others.remove(place));
            pairs.push((term.clone(), partner.unwrap_or_else(|| Term { lane: Lane::zero(), ..term.clone() })));
        }
        pairs.extend(others.into_iter().map(|term| (Term { lane: Lane::zero(), ..term.clone() }, term)));
        let merge = |(a, b): (Term, Term)| Term {
            lane: self.select(condition, &a.lane, &b.lane),
            max: a.max.max(b.max),
            weight: a.weight,
        };
        Linear(pairs.into_iter().map(merge).collect())
    }
}
