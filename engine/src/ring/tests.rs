//! Checks every instruction set against naive arithmetic, and so against the others.

use num_bigint::BigInt;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::kernel::Backend;
use super::*;

/// Primes of several widths, on every backend that this processor has.
fn cases(degree: usize) -> Vec<Prime> {
    let mut cases = Vec::new();
    for backend in Backend::available() {
        for prime in primes(degree, [50, 45, 36, 20]) {
            cases.push(prime.on_backend(backend));
        }
    }
    cases
}

/// Draws residues of which half are 0 or q - 1, since extremes are where lazy reduction breaks.
fn residues(rng: &mut StdRng, modulus: u64, count: usize) -> Vec<u64> {
    (0..count).map(|_| [0, modulus - 1, rng.random_range(0..modulus)][rng.random_range(0..4usize).min(2)]).collect()
}

/// Draws residues, and starts every strip with `extremes`, so that a sum over strips meets them in every term. Prepared
/// values are largest on either side of q / 2, and residues next to q.
fn factors(rng: &mut StdRng, modulus: u64, count: usize, extremes: [u64; 3]) -> Vec<u64> {
    let mut words = residues(rng, modulus, count);
    for strip in words.chunks_mut(STRIP) {
        strip[..3].copy_from_slice(&extremes);
    }
    words
}

/// Makes an operand from a body's strip and a mask's for each term.
fn operand(prime: &Prime, residues: &[u64]) -> Vec<u64> {
    let mut operand = vec![0; residues.len()];
    for (term, strips) in residues.chunks(2 * STRIP).enumerate() {
        prime.set_term(&mut operand, term, [&strips[..STRIP], &strips[STRIP..]]);
    }
    operand
}

fn prepared(prime: &Prime, residues: &[u64]) -> Vec<u64> {
    let mut words = residues.to_vec();
    prime.prepare(&mut words);
    words
}

fn modulo(x: BigInt, prime: &Prime) -> u64 {
    u64::try_from((x % prime.value() + prime.value()) % prime.value()).unwrap()
}

#[test]
fn the_transform_evaluates_at_the_documented_points_and_inverts() {
    let mut rng = StdRng::seed_from_u64(1);
    for degree in [256usize, 512, 2048, 4096, 8192, 1 << 15] {
        for prime in cases(degree) {
            let q = u128::from(prime.value());
            let coefficients = residues(&mut rng, prime.value(), degree);
            assert_eq!(prime.modulus().pow(prime.root(), degree as u64), prime.value() - 1);
            let mut values = coefficients.clone();
            prime.ntt(&mut values);
            for index in (0..32).map(|_| rng.random_range(0..degree)) {
                let exponent = 2 * (index.reverse_bits() >> (usize::BITS - degree.ilog2())) + 1;
                let point = u128::from(prime.modulus().pow(prime.root(), exponent as u64));
                let expected = coefficients.iter().rev().fold(0, |sum, &c| (sum * point + u128::from(c)) % q);
                assert_eq!(u128::from(values[index]), expected);
            }
            prime.inverse_ntt(&mut values, 3, 5);
            assert!(values.iter().zip(&coefficients).all(|(&got, &c)| got == (3 * c + 5) % prime.value()));
        }
    }
}

#[test]
fn transformed_products_are_negacyclic_convolutions() {
    let mut rng = StdRng::seed_from_u64(2);
    for prime in cases(256) {
        let mut a = residues(&mut rng, prime.value(), 256);
        let mut b = residues(&mut rng, prime.value(), 256);
        let mut expected = vec![BigInt::ZERO; 256];
        for i in 0..256 {
            for j in 0..256 {
                let sign = if i + j < 256 { 1 } else { -1 };
                expected[(i + j) % 256] += BigInt::from(a[i]) * b[j] * sign;
            }
        }
        prime.ntt(&mut a);
        prime.ntt(&mut b);
        let mut product = vec![0; 256];
        prime.add_products(&mut product, &[(&a, &b)]);
        prime.inverse_ntt(&mut product, 1, 0);
        assert_eq!(product, expected.into_iter().map(|x| modulo(x, &prime)).collect::<Vec<_>>());
    }
}

#[test]
fn entrywise_loops_match_big_integers() {
    let mut rng = StdRng::seed_from_u64(3);
    for prime in cases(64) {
        let a = residues(&mut rng, prime.value(), 256);
        let b = residues(&mut rng, prime.value(), 256);
        let c = rng.random_range(0..prime.value());
        let factor = prime.modulus().shoup(c);
        let check = |run: &dyn Fn(&mut [u64]), naive: &dyn Fn(BigInt, BigInt) -> BigInt| {
            let mut got = a.clone();
            run(&mut got);
            assert!((0..256).all(|i| got[i] == modulo(naive(a[i].into(), b[i].into()), &prime)));
        };
        check(&|x| prime.add(x, &b), &|a, b| a + b);
        check(&|x| prime.subtract(x, &b), &|a, b| a - b);
        check(&|x| prime.scale(x, factor, c), &|a, _| a * c + c);
        check(&|x| prime.add_scaled(x, &b, factor), &|a, b| a + b * c);
        check(&|x| prime.subtract_and_scale(x, &prepared(&prime, &b), factor), &|a, b| (a - b) * c);
    }
}

#[test]
fn long_sums_match_big_integers() {
    let mut rng = StdRng::seed_from_u64(4);
    for (prime, terms) in cases(64).iter().flat_map(|prime| [1, 8, 9, 15, 16, 17, 200].map(|terms| (prime, terms))) {
        let q = prime.value();
        let left = factors(&mut rng, q, terms * 2 * STRIP, [q - 1, q / 2, q / 2]);
        let right = factors(&mut rng, q, terms * 2 * STRIP, [q - 1, q / 2, q / 2 + 1]);
        let naive = |i: usize, j: usize| -> BigInt {
            (0..terms).map(|term| BigInt::from(left[term * 2 * STRIP + i]) * right[term * 2 * STRIP + j]).sum()
        };

        let mut tensor = vec![0; 3 * STRIP];
        prime.sum_products(&mut tensor, &[&operand(prime, &left)], &[&operand(prime, &right)]);
        let operands = [prepared(prime, &left), prepared(prime, &right)];

        let mut body = vec![q - 1; STRIP];
        let mut mask = vec![0; STRIP];
        let digits: Vec<_> = operands[0].chunks(STRIP).step_by(2).collect();
        let key: Vec<_> = operands[1].chunks(STRIP).chain([&[1; STRIP][..]; 2]).collect();
        prime.add_key_products([&mut body, &mut mask], &digits, &interleave_lines(&key));

        let mut dot = vec![7; STRIP];
        prime.add_products(&mut dot, &left.chunks(2 * STRIP).zip(right.chunks(2 * STRIP)).collect::<Vec<_>>());

        let wide = residues(&mut rng, 1 << 50, terms * STRIP);
        let weighted: Vec<_> = wide.chunks(STRIP).zip(right.iter().copied()).take(8).collect();
        let mut combined = vec![0; STRIP];
        prime.combine(&mut combined, &weighted, 9);

        for i in 0..STRIP {
            assert_eq!(tensor[i], modulo(naive(i, i), prime));
            assert_eq!(tensor[STRIP + i], modulo(naive(i, STRIP + i) + naive(STRIP + i, i), prime));
            assert_eq!(tensor[2 * STRIP + i], modulo(naive(STRIP + i, STRIP + i), prime));
            assert_eq!([body[i], mask[i]], [modulo(naive(i, i) - 1, prime), modulo(naive(i, STRIP + i), prime)]);
            assert_eq!(dot[i], modulo(naive(i, i) + 7, prime));
            let expected: BigInt = weighted.iter().map(|(vector, weight)| BigInt::from(vector[i]) * weight).sum();
            assert_eq!(combined[i], modulo(expected + 9, prime));
        }
    }
}

#[test]
fn every_pair_of_operands_gets_its_own_sum() {
    let mut rng = StdRng::seed_from_u64(10);
    for prime in cases(64) {
        let operands = [(); 5].map(|()| operand(&prime, &residues(&mut rng, prime.value(), operand_words(11))));
        let operands = operands.each_ref().map(Vec::as_slice);
        let (lefts, rights) = operands.split_at(2);
        let mut together = vec![0; 6 * 3 * STRIP];
        prime.sum_products(&mut together, lefts, rights);
        for (pair, sum) in together.chunks(3 * STRIP).enumerate() {
            let mut alone = [0; 3 * STRIP];
            prime.sum_products(&mut alone, &[lefts[pair / 3]], &[rights[pair % 3]]);
            assert_eq!(sum, alone);
        }
    }
}

/// The terms are modulo wide primes, and the targets include one of 20 bits.
#[test]
fn a_lifted_polynomial_is_the_centred_sum_of_its_terms_modulo_any_prime() {
    let mut rng = StdRng::seed_from_u64(9);
    for (backend, limbs) in Backend::available().into_iter().flat_map(|backend| [1, 2, 8].map(|limbs| (backend, limbs)))
    {
        let sizes = std::iter::repeat_n(50, limbs + 1).chain([36, 20]);
        let family: Vec<_> = primes(256, sizes).into_iter().map(|prime| prime.on_backend(backend)).collect();
        let basis: Vec<_> = family[..limbs].iter().collect();
        let product: BigInt = basis.iter().map(|prime| BigInt::from(prime.value())).product();
        let mut numbers = vec![BigInt::ZERO; 256];
        for q in basis.iter().map(|prime| prime.value()) {
            for (number, term) in numbers.iter_mut().zip(factors(&mut rng, q, 256, [q - 1, q / 2, q / 2 + 1])) {
                let centred = if term > q / 2 { term as i64 - q as i64 } else { term as i64 };
                *number += &product / q * centred;
            }
        }
        let transformed = |prime: &Prime| {
            let mut limb: Vec<_> = numbers.iter().map(|number| modulo(number.clone(), prime)).collect();
            prime.ntt(&mut limb);
            limb
        };
        let poly = Poly::build(256, &basis, |_, prime, limb| limb.copy_from_slice(&transformed(prime)));
        let lifted = Lifted::new(poly, &basis, 1);
        for target in &family[limbs..] {
            let mut reduced = vec![0; 256];
            let mut difference = transformed(target);
            lifted.reduce(target, &mut reduced);
            target.subtract_and_scale(&mut difference, &reduced, target.modulus().shoup(1));
            assert_eq!(difference, [0; 256]);
        }
    }
}

#[test]
fn packing_round_trips_and_flags_oversized_words() {
    let mut rng = StdRng::seed_from_u64(5);
    for prime in cases(64) {
        let mut words = residues(&mut rng, prime.value(), 128);
        for valid in [true, false] {
            let mut bytes = Vec::new();
            let mut unpacked = vec![0; 128];
            pack(&words, prime.bits(), &mut bytes);
            assert_eq!(prime.unpack(&bytes, &mut unpacked), valid);
            assert_eq!(unpacked, words);
            words[127] = prime.value();
        }
    }
}

#[test]
fn division_rounds_to_within_the_number_of_dropped_limbs() {
    let mut rng = StdRng::seed_from_u64(6);
    let family = primes(256, [50, 45, 45, 50, 50]);
    let basis: Vec<_> = family.iter().collect();
    let divisor: BigInt = basis[2..].iter().map(|prime| BigInt::from(prime.value())).product();
    for multiplier in [1, 257] {
        let quotients: Vec<i64> = (0..256).map(|_| rng.random_range(-(1 << 40)..1 << 40)).collect();
        let numbers: Vec<BigInt> =
            quotients.iter().map(|&x| &divisor * x + &divisor / rng.random_range(2..99)).collect();
        let mut poly = Poly::build(256, &basis, |_, prime, limb| {
            for (word, number) in limb.iter_mut().zip(&numbers) {
                *word = modulo(number.clone(), prime);
            }
            prime.ntt(limb);
        });
        let remainder = Lifted::new(poly.select(2..5), &basis[2..], multiplier);
        for (index, prime) in basis[..2].iter().enumerate() {
            remainder.divide(prime, poly.limb_mut(index));
            prime.inverse_ntt(poly.limb_mut(index), 1, 1 << 42);
            for ((&word, quotient), number) in poly.limb(index).iter().zip(&quotients).zip(&numbers) {
                let got = word as i64 - (1 << 42);
                assert!((got - quotient).abs() <= 2 * multiplier as i64);
                assert_eq!((&divisor * got - number) % multiplier, BigInt::ZERO);
            }
        }
    }
}

#[test]
fn automorphisms_substitute_a_power_of_x() {
    let family = primes(256, [50]);
    let coefficients: Vec<i64> = (1..=256).collect();
    for element in [3, 5, 257, 511] {
        let mut expected = vec![0; 256];
        for (i, &c) in coefficients.iter().enumerate() {
            expected[i * element % 256] = if i * element % 512 < 256 { c } else { -c };
        }
        let map = Automorphism::new(256, element as u32);
        let poly = Poly::from_signed(&coefficients, &[&family[0]]);
        assert_eq!(map.apply(&poly).words(), Poly::from_signed(&expected, &[&family[0]]).words());
        assert_eq!(map.inverse().apply(&map.apply(&poly)).words(), poly.words());
    }
}

#[test]
fn expansion_is_uniform_and_the_same_from_any_start() {
    // Half of all 17-bit words are rejected for this prime.
    let prime = Prime::new(64, &[65537], 0);
    let mut whole = vec![0; 1 << 14];
    let mut part = vec![0; 64];
    let expander = Expander::new(&[7; 32], &prime);
    expander.fill(0, &mut whole);
    expander.fill(100, &mut part);
    assert_eq!(part, whole[100..164]);
    for eighth in 0..8 {
        assert!(whole.iter().filter(|&&x| x * 8 / 65537 == eighth).count().abs_diff(2048) < 200);
    }
}

#[test]
fn our_stream_is_that_of_the_blake3_crate() {
    let mut rng = StdRng::seed_from_u64(7);
    for prime in cases(64) {
        let seed: [u8; 32] = rng.random();
        let mut ours = [0; 256];
        let mut theirs = [0u64; 1000];
        blake3::Hasher::new_keyed(&seed)
            .update(&prime.value().to_le_bytes())
            .finalize_xof()
            .fill(bytemuck::cast_slice_mut(&mut theirs));
        prime.stream(&seed, 37, &mut ours);
        assert_eq!(ours, theirs[8 * 37..][..256]);
    }
}

/// Entries of q - 1, of 0 or near q / 2, in stripes of every width, drive unreduced values furthest.
#[test]
fn transforms_of_extreme_values_agree_with_the_portable_ones() {
    let mut rng = StdRng::seed_from_u64(8);
    let degree = 1 << 15;
    let portable = primes(degree, [50]).remove(0).on_backend(Backend::available()[0]);
    let fastest = primes(degree, [50]).remove(0);
    let q = portable.value();
    for stripe_bit in (0..16).cycle().take(96) {
        let extremes = [(); 2].map(|()| [0, q - 1, q / 2, q / 2 + 1][rng.random_range(0..4)]);
        let mut entries = Vec::new();
        for index in 0..degree {
            let jitter = rng.random_range(0..2) & extremes[0];
            entries.push((extremes[(index >> stripe_bit) & 1] ^ jitter) % q);
        }
        let both_transforms = |prime: &Prime| {
            let mut forward = entries.clone();
            let mut backward = entries.clone();
            prime.ntt(&mut forward);
            prime.inverse_ntt(&mut backward, 1, 0);
            [forward, backward]
        };
        let expected = both_transforms(&portable);
        let got = both_transforms(&fastest);
        assert!(got == expected);
    }
}

#[test]
fn samplers_have_their_stated_moments() {
    let mut rng = Csprng::derived(&[8; 32], b"");
    let reals = |draws: &[i64]| draws.iter().map(|&x| x as f64).collect::<Vec<_>>();
    let samples = [(reals(&rng.ternary(100_000)), (2.0f64 / 3.0).sqrt()), (rng.nearly_normal(100_000).to_vec(), 1.0)];
    for (draws, deviation) in samples {
        assert!((draws.iter().sum::<f64>() / 1e5).abs() < 0.015 * deviation);
        assert!(((draws.iter().map(|x| x * x).sum::<f64>() / 1e5).sqrt() / deviation - 1.0).abs() < 0.01);
    }
    assert_ne!(Csprng::new().unwrap().seed(), Csprng::new().unwrap().seed());
}

#[test]
fn errors_are_binomial_and_never_repeat() {
    const DRAWS: usize = 100_000;
    let mut rng = Csprng::derived(&[9; 32], b"");
    for prime in cases(64) {
        let mut sums = vec![7; DRAWS];
        let (first_call, second_call) = sums.split_at_mut(DRAWS / 2);
        rng.add_errors(first_call, 3, &prime);
        rng.add_errors(second_call, 3, &prime);
        let runs: std::collections::HashSet<_> = sums.windows(32).collect();
        assert_eq!(runs.len(), DRAWS - 31);

        let mut chance = 0.5f64.powi(42);
        let mut counted = 0;
        for heads in 0..=42 {
            let count = sums.iter().filter(|&&sum| sum == 7 + 3 * (heads - 21)).count();
            let expected = chance * DRAWS as f64;
            assert!((count as f64 - expected).abs() < 5.0 * expected.sqrt() + 2.0, "{count} with {heads} heads");
            counted += count;
            chance *= (42 - heads) as f64 / (heads + 1) as f64;
        }
        assert_eq!(counted, DRAWS);
        let variance = sums.iter().map(|&sum| ((sum - 7) / 3).pow(2)).sum::<i64>() as f64 / DRAWS as f64;
        assert!((variance.sqrt() / ERROR_DEVIATION - 1.0).abs() < 0.01);
    }
}

#[test]
fn signed_integers_and_subtracted_products_are_reduced() {
    let mut rng = StdRng::seed_from_u64(9);
    let limit = (1i64 << 62) - 1;
    for prime in cases(64) {
        let mut integers: Vec<i64> = (0..272).map(|_| rng.random_range(-limit..=limit)).collect();
        integers[..5].copy_from_slice(&[-limit, -1, 0, 1, limit]);
        let left = residues(&mut rng, prime.value(), 272);
        let right = residues(&mut rng, prime.value(), 272);
        let mut reduced = vec![1; 272];
        prime.reduce_signed(prime.modulus(), &mut reduced, &integers);
        let mut differences = reduced.clone();
        prime.subtract_product(&mut differences, &left, &right);
        for (index, &integer) in integers.iter().enumerate() {
            assert_eq!(reduced[index], modulo(integer.into(), &prime));
            assert_eq!(differences[index], modulo(integer - BigInt::from(left[index]) * right[index], &prime));
        }
    }
}

#[test]
fn packing_puts_each_bit_in_its_place_at_every_width() {
    let mut rng = StdRng::seed_from_u64(10);
    for bits in 1..=50 {
        let words = residues(&mut rng, 1 << bits, 128);
        let mut expected = vec![0; 16 * bits];
        for bit in 0..128 * bits {
            expected[bit / 8] |= ((words[bit / bits] >> (bit % bits)) as u8 & 1) << (bit % 8);
        }
        let mut bytes = Vec::new();
        pack(&words, bits as u32, &mut bytes);
        assert_eq!(bytes, expected);
    }
}
