//! The transposed product at real parameters against sums in the clear.

use std::collections::BTreeSet;

use super::*;
use crate::ckks::tests::key_set;
use crate::rlwe::{EncryptionKey, SecretKey};
use crate::{Ciphertexts, Error, Host, Result};

/// A batch whose parts are encrypted as they are read.
struct Batch<'a> {
    key: EncryptionKey<'a>,
    layout: Layout,
}

/// A made-up call's value in one plane. About one call in eleven is missing.
fn value(plane: Plane, variant: usize, person: usize) -> f64 {
    let draw = (variant * 7919 + person * 104_729 + variant * person) % 1009;
    let centred = if draw.is_multiple_of(11) { None } else { Some((draw % 3) as f64 - 1.0) };
    match plane {
        Plane::Centred => centred.unwrap_or(0.0),
        Plane::Squared => centred.unwrap_or(0.0).powi(2),
        Plane::Missing => f64::from(centred.is_none()),
    }
}

/// Vector 0 has the largest weights that there can be.
fn weight(vector: usize, plane: Plane, variant: usize) -> f64 {
    ((vector * (variant + plane as usize + 1)) as f64).cos()
}

impl Host for Batch<'_> {
    fn read(&self, _batch: u64, index: u32) -> Result<Ciphertexts> {
        let part = self.layout.part(index).unwrap();
        let Part::Diagonals { block, .. } = part else { unreachable!() };
        let first = self.layout.block(block).start;
        let call = |variant, person| {
            (value(Plane::Centred, first + variant, person), value(Plane::Missing, first + variant, person))
        };
        self.layout.encrypt_part(self.key, part, |_, _| 0.0, call).map(Ciphertexts::Ckks)
    }
}

/// Checks every person's sums, and that their errors are as small as is claimed. Gives the number of shards.
fn expect_sums(key: &SecretKey, batch: &Batch<'_>, planes: &[&[Plane]]) -> usize {
    let layout = &batch.layout;
    let request = TransposedRequest::new(vec![7], planes.iter().map(|own| own.iter().copied().collect()).collect());
    request.check(&[layout]).unwrap();
    let keys = key_set(key, request.keys(&[layout]));
    let inputs = request.inputs(&[layout]);
    let shards = request.shards(&[layout]);
    let mut totals = vec![vec![0.0; layout.people()]; planes.len()];
    let mut deviations = totals.clone();
    for shard in &shards {
        shard.check().unwrap();
        let read_input = |number: u32| {
            assert!(shard.inputs().contains(&number));
            let input = inputs[number as usize];
            request.encrypt_input(key, layout, input, |vector, variant| weight(vector, input.plane, variant))
        };
        for chunk in shard.decrypt(key, &shard.run(batch, &read_input, &keys).unwrap()).unwrap() {
            for (person, sum) in (chunk.first_person..).zip(chunk.sums) {
                totals[chunk.vector][person] += sum;
                deviations[chunk.vector][person] = chunk.deviation.hypot(deviations[chunk.vector][person]);
            }
        }
    }
    for (vector, planes) in planes.iter().enumerate() {
        let mut expected = vec![0.0; layout.people()];
        for &plane in planes.iter().filter(|plane| layout.planes().contains(plane)) {
            for variant in 0..layout.variants() {
                let weight = weight(vector, plane, variant);
                for (person, sum) in expected.iter_mut().enumerate() {
                    *sum += weight * value(plane, variant, person);
                }
            }
        }
        for ((got, expected), deviation) in totals[vector].iter().zip(expected).zip(&deviations[vector]) {
            assert!(*deviation < 1e-3 && (got - expected).abs() <= 6.0 * deviation, "{layout:?}: {got} for {expected}");
        }
    }
    shards.len()
}

#[test]
fn sums_are_right_for_every_kind_of_layout() {
    use Plane::*;
    let key = SecretKey::derive(&[1; 32], SET);
    let public = key.public_key().unwrap().unpack().unwrap();
    let batch = |key, people, variants, missing, block_cells| Batch {
        key,
        layout: Layout::new(people, variants, missing, Vec::new(), block_cells).unwrap(),
    };
    let secret = EncryptionKey::Secret(&key);
    let mixed: [&[Plane]; 3] = [&[Centred, Squared, Missing], &[Missing], &[Centred]];

    // These have one diagonal, two chunks, and more variants than one shard takes.
    assert_eq!(expect_sums(&key, &batch(secret, 1, 1, false, 1 << 29), &mixed), 1);
    assert_eq!(expect_sums(&key, &batch(secret, 16_390, 3, true, 1 << 29), &mixed), 2);
    assert_eq!(expect_sums(&key, &batch(secret, 2, 170_001, true, 1 << 29), &mixed), 2);
    assert_eq!(expect_sums(&key, &batch(secret, 5, 5, false, 1 << 29), &[&[Missing]]), 0);

    // The first has more giant steps than are in memory at once. The second has several in each of several blocks.
    let long = batch(secret, 2048, 16_000, false, 1 << 29);
    let wide = batch(EncryptionKey::Public(&public), 2000, 2000, true, 2000 * 1024);
    assert!(long.layout.giant_steps(0) > 16 && wide.layout.giant_steps(0) > 1 && wide.layout.blocks() > 1);
    expect_sums(&key, &long, &[&[Centred]]);
    expect_sums(&key, &wide, &mixed[1..]);
}

#[test]
fn malformed_requests_and_weights_are_refused() {
    let key = SecretKey::derive(&[1; 32], SET);
    let batch = Batch { key: EncryptionKey::Secret(&key), layout: Layout::new(4, 4, false, Vec::new(), 64).unwrap() };
    let layout = &batch.layout;
    let request = |batches, vectors| TransposedRequest::new(batches, vec![BTreeSet::from([Plane::Centred]); vectors]);
    assert!(request(vec![1], 0).check(&[layout]).is_err() && request(vec![1], 9).check(&[layout]).is_err());
    assert!(request(vec![1, 1], 1).check(&[layout, layout]).is_err() && request(Vec::new(), 1).check(&[]).is_err());

    let two = request(vec![1], 2);
    let input = two.inputs(&[layout])[0];
    assert!(matches!(two.encrypt_input(&key, layout, input, |_, _| 1.5), Err(Error::OutOfBounds)));
    let too_few = request(vec![1], 1).encrypt_input(&key, layout, input, |_, _| 1.0).unwrap();
    let genotypes = batch.read(1, 0).unwrap().ckks().unwrap().swap_remove(0);
    let keys = key_set(&key, two.keys(&[layout]));
    for weights in [too_few, Ciphertexts::Ckks(vec![genotypes; 2])] {
        let outcome = two.shards(&[layout])[0].run(&batch, &|_| Ok(weights.clone()), &keys);
        assert!(matches!(outcome, Err(Error::Malformed(_))));
    }
}
