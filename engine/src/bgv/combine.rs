//! Sums of products, with one relinearisation and one division for all of their terms.

use super::{Ciphertext, Product, noise};
use crate::params::Context;
use crate::ring::Poly;
use crate::rlwe::{KeySet, Parts};
use crate::{Error, Result};

/// A factor of a product.
#[derive(Clone, Copy)]
pub(crate) struct Factor<'a> {
    pub ciphertext: &'a Ciphertext,
    /// Whether it came from [`Ciphertext::plain`], and so has no second part.
    pub is_plain: bool,
}

impl Ciphertext {
    /// Slots that the server knows, with no mask.
    pub fn plain(context: &'static Context, level: usize, value: impl Fn(usize) -> i64) -> Result<Self> {
        let slots = context.slots()?;
        let body = Poly::from_signed(&slots.encode(value, slots.factor(level)).0, &context.basis(level, 0));
        Self::new(Parts { context, polys: [body, Poly::zero(context.degree, level + 1)] }, noise::MESSAGE)
    }

    /// The weighted sum of the products, the terms and the constant, at `level`.
    ///
    /// The factors are one level above it. A term is at it or above; above, its weight adds no noise.
    pub fn combine(
        keys: &KeySet,
        level: usize,
        products: &[(i64, Factor<'_>, Factor<'_>)],
        terms: &[(i64, &Self)],
        constant: i64,
    ) -> Result<Self> {
        let (context, above) = (keys.context, level + 1);
        let slots = context.slots()?;
        let is_placed = |factor: &Factor<'_>| factor.ciphertext.level() == above;
        if !products.iter().all(|(_, a, b)| is_placed(a) && is_placed(b))
            || terms.iter().any(|term| term.1.level() < level)
        {
            return Err(Error::OutOfLevels);
        }
        let noises = products
            .iter()
            .map(|(weight, a, b)| (*weight, a.ciphertext.noise, b.ciphertext.noise, a.is_plain || b.is_plain));
        let noise = noise::of_sum(
            context,
            level,
            noises,
            terms.iter().map(|(weight, term)| (*weight, term.level() > level, term.noise)),
        );

        let (mut linear, mut tensor) = (None, None::<Parts<3>>);
        let (masked, encrypted): (Vec<_>, Vec<_>) = products.iter().partition(|(_, a, b)| a.is_plain || b.is_plain);
        for alike in encrypted.chunk_by(|a: &&(i64, Factor<'_>, Factor<'_>), b| a.0 == b.0) {
            let mut sum =
                Product::sum_of(&alike.iter().map(|(_, a, b)| (a.ciphertext, b.ciphertext)).collect::<Vec<_>>())?.parts;
            if let Some(tensor) = &mut tensor {
                tensor.add_multiple(&sum, alike[0].0.into());
                continue;
            }
            if alike[0].0 != 1 {
                sum.scale(|prime| prime.modulus().reduce(alike[0].0.into()));
            }
            tensor = Some(sum);
        }
        for &(weight, a, b) in masked {
            let (plain, other) = if a.is_plain { (a.ciphertext, b.ciphertext) } else { (b.ciphertext, a.ciphertext) };
            let mut scaled = (weight != 1).then(|| plain.parts.clone());
            scaled.iter_mut().for_each(|parts| parts.scale(|prime| prime.modulus().reduce(weight.into())));
            let linear = linear.get_or_insert_with(|| Parts::zero(context, above));
            linear.add_plain_product(&other.parts, &scaled.as_ref().unwrap_or(&plain.parts).polys[0]);
        }
        for (weight, term) in terms.iter().filter(|term| term.1.level() > level) {
            let weight = slots.weight_before_division(*weight, term.level(), above).into();
            match &mut tensor {
                Some(tensor) => tensor.add_multiple(&term.parts, weight),
                None => linear.get_or_insert_with(|| Parts::zero(context, above)).add_multiple(&term.parts, weight),
            }
        }
        let mut parts = match (tensor, linear) {
            (Some(mut tensor), linear) => {
                linear.iter().for_each(|linear| tensor.add_multiple(linear, 1));
                keys.relinearise(&tensor, 1)?.0
            }
            (None, Some(mut linear)) => {
                linear.divide();
                linear
            }
            (None, None) => Parts::zero(context, level),
        };
        for (weight, term) in terms.iter().filter(|term| term.1.level() == level) {
            parts.add_multiple(&term.parts, (*weight).into());
        }
        if constant != 0 {
            parts.add_constant(slots.scaled(constant, slots.factor(level)).into());
        }
        Self::new(parts, noise)
    }
}
