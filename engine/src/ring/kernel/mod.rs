//! The hot loops. Each is written once over [`lanes::Lanes`] and compiled for every instruction set; the best
//! one that the processor has is chosen at run time. None branches on, or indexes by, the values.
#![allow(unsafe_code)]

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod ifma;
mod lanes;
mod ntt;
mod packing;
mod portable;
mod prepared;
#[cfg(target_feature = "simd128")]
mod simd128;
mod stream;
mod vector;

use std::sync::OnceLock;

pub(crate) use ntt::Twiddles;
pub(crate) use packing::pack;
pub(crate) use prepared::{LINE, STRIP, weave};
pub(crate) use stream::BLOCK_WORDS;
#[cfg(test)]
pub(crate) use vector::MAX_COMBINED;

use super::modulus::{Factor, Modulus};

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
    /// What this processor can run, slowest first.
    pub fn available() -> Vec<Self> {
        let sets = [
            (InstructionSet::Portable, true),
            #[cfg(target_arch = "x86_64")]
            (InstructionSet::Avx2, is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma")),
            #[cfg(target_arch = "x86_64")]
            (InstructionSet::Ifma, is_x86_feature_detected!("avx512ifma") && is_x86_feature_detected!("avx512vbmi")),
            #[cfg(target_feature = "simd128")]
            (InstructionSet::Simd128, true),
        ];
        sets.into_iter().filter(|set| set.1).map(|set| Self(set.0)).collect()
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

    fn best() -> Self {
        static BEST: OnceLock<Backend> = OnceLock::new();
        // Only on AVX2 do prepared vectors differ from residues. This crate's tests stop there, to catch a mix-up.
        let wanted = |backend: &Self| !(cfg!(test) && backend.name() == "AVX-512 IFMA");
        *BEST.get_or_init(|| Self::available().into_iter().rfind(wanted).unwrap_or(Self(InstructionSet::Portable)))
    }
}

/// The name of the instruction set that the arithmetic uses on this processor.
pub fn active_backend() -> &'static str {
    Backend::best().name()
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
        Self { modulus, backend: Backend::best() }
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
    /// The table for transforms with this root.
    ntt::twiddles(scalar: &Modulus, root: u64, degree: usize) -> Twiddles;
    /// The negacyclic transform, in place: of residues, or from what `combine_prepared` wrote to a prepared vector.
    ntt::forward(twiddles: &Twiddles, data: &mut [u64], is_prepared: bool);
    /// Its inverse. `last` holds the scaling factor, and that factor times the top twiddle.
    ntt::backward(twiddles: &Twiddles, data: &mut [u64], last: [Factor; 2], offset: u64);
    /// target += other
    vector::add(target: &mut [u64], other: &[u64]);
    /// target -= other
    vector::subtract(target: &mut [u64], other: &[u64]);
    /// target = target * factor + offset
    vector::scale(target: &mut [u64], factor: Factor, offset: u64);
    /// target += other * factor
    vector::add_scaled(target: &mut [u64], other: &[u64], factor: Factor);
    /// target += the sum of the pairs' entrywise products
    vector::add_products(target: &mut [u64], pairs: &[(&[u64], &[u64])]);
    /// target = offset + the sum of vector * weight, for at most 8 vectors. They need only be below 2^50.
    vector::combine(target: &mut [u64], terms: &[(&[u64], u64)], offset: u64);
    /// Puts residues in the form that this instruction set multiplies fastest, which only the kernels can read.
    prepared::prepare(data: &mut [u64]);
    /// Prepared, x + this stands for the integer nearest to 0 that is congruent to x, plus this.
    prepared::centring() -> u64;
    /// target = (target - other) * factor, where `other` is prepared
    prepared::subtract_and_scale(target: &mut [u64], other: &[u64], factor: Factor);
    /// As `combine`, of vectors that are prepared for any primes. Only `forward` can read the result.
    prepared::combine_prepared(target: &mut [u64], terms: &[(&[u64], u64)], offset: u64);
    /// targets += [digit * body, digit * mask] for each digit. `key` is the [`weave`] of bodies and masks in turn,
    /// perhaps of more digits. All factors are prepared.
    prepared::add_key_products(targets: [&mut [u64]; 2], digits: &[&[u64]], key: &[u64]);
    /// The sum of products of linear polynomials (a0 + a1 s)(b0 + b1 s). Each operand is a prepared run of terms, a
    /// term is two strips, and the result is three.
    prepared::sum_tensors(target: &mut [u64], left: &[u64], right: &[u64]);
    /// The stream of BLAKE3, keyed with `seed`, of the modulus as eight bytes. It writes a multiple of 64 words.
    stream::stream(seed: &[u8; 32], first_block: u32, words: &mut [u64]);
    /// Cuts little-endian words to the modulus's width; says whether all are then below it.
    packing::keep_low_bits(words: &mut [u64]) -> bool;
    /// Undoes [`pack`]; says whether all words are below the modulus.
    packing::unpack(bytes: &[u8], words: &mut [u64]) -> bool;
}
