//! The hot loops. Each is written once over [`lanes::Lanes`] and compiled for every instruction set; the best
//! one that the processor has is chosen at run time. None branches on, or indexes by, the values.
//!
//! A word in memory has one of three forms:
//!
//! - A *residue* is an integer in [0, q). This is the only form that code outside the kernels may read.
//! - A *loose* value is congruent to its residue but not fully reduced, and may be a double. The transform keeps its
//!   intermediate values so.
//! - A *prepared* value is a loose one in the range that the instruction set multiplies fastest. Keys and other
//!   operands that are multiplied many times are kept so.
//!
//! A *strip* is a run of `STRIP` words of one vector.
#![allow(unsafe_code)]

#[cfg(target_arch = "x86_64")]
mod avx2;
mod encryption;
#[cfg(target_arch = "x86_64")]
mod ifma;
mod lanes;
mod ntt;
mod packing;
mod portable;
mod prepared;
mod residues;
mod scan;
#[cfg(target_feature = "simd128")]
mod simd128;
mod stream;
#[cfg(target_arch = "x86_64")]
mod stream_avx2;
mod tensors;
mod vector;

use std::sync::OnceLock;

pub(crate) use ntt::Twiddles;
pub(crate) use packing::pack;
pub(crate) use prepared::{CACHE_LINE, STRIP, interleave_lines};
pub(crate) use scan::{SCAN_TERMS, ScanTerm};
pub(crate) use stream::{BLOCK_WORDS, STREAM_WORDS};
pub(crate) use tensors::operand_words;
#[cfg(test)]
pub(crate) use vector::MAX_COMBINED;

use super::modulus::{Modulus, ShoupFactor};

/// An instruction set. A value other than `Portable` comes only from [`Backend::available`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Backend(InstructionSet);

#[derive(Clone, Copy, Debug, PartialEq)]
enum InstructionSet {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Ifma,
    #[cfg(target_feature = "simd128")]
    Simd128,
}

impl Backend {
    /// The instruction sets that this processor can run, slowest first.
    pub fn available() -> Vec<Self> {
        #[allow(unused_mut, reason = "some targets have only the portable set")]
        let mut sets = vec![InstructionSet::Portable];
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma") {
            sets.push(InstructionSet::Avx2);
        }
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx512ifma") && is_x86_feature_detected!("avx512vbmi") {
            sets.push(InstructionSet::Ifma);
        }
        #[cfg(target_feature = "simd128")]
        sets.push(InstructionSet::Simd128);
        sets.into_iter().map(Self).collect()
    }

    pub fn name(self) -> &'static str {
        match self.0 {
            InstructionSet::Portable => "portable",
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx2 => "AVX2",
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Ifma => "AVX-512 IFMA",
            #[cfg(target_feature = "simd128")]
            InstructionSet::Simd128 => "wasm SIMD",
        }
    }

    /// The word by which [`use_backend`] knows it.
    fn keyword(self) -> &'static str {
        match self.0 {
            InstructionSet::Portable => "portable",
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx2 => "avx2",
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Ifma => "ifma",
            #[cfg(target_feature = "simd128")]
            InstructionSet::Simd128 => "simd128",
        }
    }

    /// The instruction set that was chosen, or else the fastest that this processor can run.
    fn active() -> Self {
        // Only on AVX2 do prepared vectors differ from residues. This crate's tests stop there, to catch a mix-up.
        let wanted = |backend: &Self| !(cfg!(test) && backend.name() == "AVX-512 IFMA");
        *ACTIVE.get_or_init(|| Self::available().into_iter().rfind(wanted).unwrap_or(Self(InstructionSet::Portable)))
    }
}

/// One process keeps to one instruction set, since each has its own form of prepared values.
static ACTIVE: OnceLock<Backend> = OnceLock::new();

/// Makes the arithmetic use `portable`, `avx2` or `ifma` instructions in place of the fastest, so that they can be
/// compared on one machine. All give the same results.
///
/// Fails if this processor lacks them, or if the arithmetic has already begun with others.
pub fn use_backend(keyword: &str) -> Result<(), String> {
    let available = Backend::available();
    let Some(&chosen) = available.iter().find(|backend| backend.keyword() == keyword) else {
        let keywords: Vec<_> = available.into_iter().map(Backend::keyword).collect();
        return Err(format!("this processor has no instructions named {keyword:?}; it has {}", keywords.join(", ")));
    };
    let active = *ACTIVE.get_or_init(|| chosen);
    if active == chosen { Ok(()) } else { Err(format!("the arithmetic already uses {}", active.name())) }
}

/// The name of the instruction set that the arithmetic uses on this processor.
pub fn active_backend() -> &'static str {
    Backend::active().name()
}

/// Operations on vectors of residues modulo one prime. Lengths are multiples of 16, and inputs and outputs
/// are fully reduced unless an operation says otherwise.
#[derive(Clone, Copy)]
pub(crate) struct Kernel {
    modulus: Modulus,
    backend: Backend,
}

impl Kernel {
    pub fn new(modulus: Modulus) -> Self {
        Self { modulus, backend: Backend::active() }
    }

    #[cfg(any(test, feature = "bench"))]
    pub fn on_backend(self, backend: Backend) -> Self {
        Self { backend, ..self }
    }

    pub fn modulus(&self) -> &Modulus {
        &self.modulus
    }

    /// Whether [`Kernel::stream`] is faster here than the `blake3` crate.
    pub fn streams_faster(&self) -> bool {
        matches!(self.backend.name(), "AVX2" | "wasm SIMD")
    }
}

/// Gives [`Kernel`] a method for each listed function. The method calls a copy of the function that is compiled for
/// the kernel's instruction set.
macro_rules! kernels {
    ($($(#[$doc:meta])* $module:ident::$name:ident($($arg:ident: $type:ty),*) $(-> $output:ty)?;)*) => {
        impl Kernel {$(
            $(#[$doc])*
            pub fn $name(&self, $($arg: $type),*) $(-> $output)? {
                #[cfg(target_arch = "x86_64")]
                #[target_feature(enable = "avx2,fma")]
                fn with_avx2(modulus: &Modulus, $($arg: $type),*) $(-> $output)? {
                    $module::$name(avx2::Avx2::new(modulus), $($arg),*)
                }
                #[cfg(target_arch = "x86_64")]
                #[target_feature(enable = "avx512ifma,avx512vbmi")]
                fn with_ifma(modulus: &Modulus, $($arg: $type),*) $(-> $output)? {
                    $module::$name(ifma::Ifma::new(modulus), $($arg),*)
                }
                match self.backend.0 {
                    InstructionSet::Portable => $module::$name(portable::Portable::new(&self.modulus), $($arg),*),
                    // SAFETY: this backend exists only where `Backend::available` detected its features.
                    #[cfg(target_arch = "x86_64")]
                    InstructionSet::Avx2 => unsafe { with_avx2(&self.modulus, $($arg),*) },
                    // SAFETY: as above.
                    #[cfg(target_arch = "x86_64")]
                    InstructionSet::Ifma => unsafe { with_ifma(&self.modulus, $($arg),*) },
                    #[cfg(target_feature = "simd128")]
                    InstructionSet::Simd128 => $module::$name(simd128::Simd128::new(&self.modulus), $($arg),*),
                }
            }
        )*}
    };
}

kernels! {
    /// Computes the table of twiddles for transforms with this root of unity.
    ntt::twiddles(scalar: &Modulus, root: u64, degree: usize) -> Twiddles;
    /// Computes the negacyclic transform in place. It turns residues into residues or, if `is_prepared`, what
    /// `combine_prepared` wrote into prepared values.
    ntt::forward(twiddles: &Twiddles, data: &mut [u64], is_prepared: bool);
    /// Computes the inverse transform in place, and adds `offset`. The last layer multiplies its sums and its
    /// differences by `last_factors`: the scaling factor, and that factor times the top twiddle.
    ntt::backward(twiddles: &Twiddles, data: &mut [u64], last_factors: [ShoupFactor; 2], offset: u64);
    /// target += other
    vector::add(target: &mut [u64], other: &[u64]);
    /// target -= other
    vector::subtract(target: &mut [u64], other: &[u64]);
    /// target = target * factor + offset
    vector::scale(target: &mut [u64], factor: ShoupFactor, offset: u64);
    /// target += other * factor
    vector::add_scaled(target: &mut [u64], other: &[u64], factor: ShoupFactor);
    /// target += the sum of the pairs' entrywise products
    vector::add_products(target: &mut [u64], pairs: &[(&[u64], &[u64])]);
    /// target = offset + the sum of vector * weight, for at most 8 terms. The vectors need only be below 2^50.
    vector::combine(target: &mut [u64], terms: &[(&[u64], u64)], offset: u64);
    /// Turns residues into prepared values, in place.
    prepared::prepare(data: &mut [u64]);
    /// The offset that centres a residue x: prepare x + offset, subtract the offset as an integer, and the result is
    /// the integer nearest to 0 that is congruent to x. It is 0 where prepared values are signed already.
    prepared::centring_offset() -> u64;
    /// target = (target - other) * factor, where `other` is prepared
    prepared::subtract_and_scale(target: &mut [u64], other: &[u64], factor: ShoupFactor);
    /// Computes what `combine` does, from vectors that are each prepared for any prime. The result is loose, and only
    /// `forward` can read it.
    prepared::combine_prepared(target: &mut [u64], terms: &[(&[u64], u64)], offset: u64);
    /// Adds a key switch's inner products to the two targets: the sums over the digits of digit * body and of
    /// digit * mask. `key` is [`interleave_lines`] of each digit's body and mask in turn, and may have more digits than
    /// are used. The digits and the key are prepared.
    prepared::add_key_products(targets: [&mut [u64]; 2], digits: &[&[u64]], key: &[u64]);
    /// Prepares one strip of a ciphertext's body and one of its mask, and makes them term `term` of an operand, which
    /// has [`operand_words`] words.
    tensors::set_term(operand: &mut [u64], term: usize, strips: [&[u64]; 2]);
    /// For each left operand and then each right one, sums the products of their terms, (a0 + a1 s)(b0 + b1 s). Each
    /// sum is three strips: the coefficients of 1, s and s^2. The right operands may be outside the cache.
    tensors::sum_products(sums: &mut [u64], lefts: &[&[u64]], rights: &[&[u64]]);
    /// Multiplies each term's ciphertext by each of its plaintexts, and adds product i of every term to sum i. `sums` is
    /// [`interleave_lines`] of each sum's body and mask in turn. There are at most [`SCAN_TERMS`] terms.
    scan::add_plain_products(sums: &mut [u64], terms: &[ScanTerm<'_>]);
    /// Writes the output of BLAKE3, keyed with `seed`, for the modulus as eight bytes, from block `first_block` on.
    /// The number of words is a multiple of [`STREAM_WORDS`].
    residues::stream(seed: &[u8; 32], first_block: u32, words: &mut [u64]);
    /// Cuts little-endian words to the modulus's width, and returns whether all are then below the modulus.
    residues::keep_low_bits(words: &mut [u64]) -> bool;
    /// Asks for bytes that will soon be unpacked to be loaded into the cache.
    residues::prefetch(bytes: &[u8]);
    /// Undoes [`pack`], and returns whether all words are below the modulus.
    residues::unpack(bytes: &[u8], words: &mut [u64]) -> bool;
    /// Adds to each coefficient `factor` times a centred binomial error, which it makes from one random word.
    encryption::add_errors(coefficients: &mut [i64], random_words: &[u64], factor: u64);
    /// Writes the residues of integers that are below 2^62 in magnitude.
    encryption::reduce_signed(scalar: &Modulus, target: &mut [u64], integers: &[i64]);
    /// target -= left * right, entry by entry
    encryption::subtract_product(target: &mut [u64], left: &[u64], right: &[u64]);
}
