//! BGV at real parameters against arithmetic in the clear.

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::*;
use crate::rlwe::{EncryptionKey, KeySet, KeySpec, SecretKey, rotation_element};
use crate::{Error, ParameterSet};

const SET: ParameterSet = ParameterSet::IntegerProducts;

fn key_set(secret: &SecretKey, specs: &[KeySpec]) -> KeySet {
    let keys: Vec<_> = specs.iter().map(|&spec| secret.evaluation_key(spec).unwrap()).collect();
    KeySet::new(secret.context.set, &keys).unwrap()
}

#[test]
fn products_and_rotations_match_naive_arithmetic() {
    let secret = SecretKey::derive(&[1; 32], SET);
    let mut rng = StdRng::seed_from_u64(1);
    let t = SET.context().noise_factor as i64;
    let row_length = SET.degree() / 2;
    let public = secret.public_key().unwrap().unpack().unwrap();
    let mut random_slots = || (0..2 * row_length).map(|_| rng.random_range(1 - t..t)).collect::<Vec<_>>();
    let a = random_slots();
    let b = random_slots();
    let left = encrypt(EncryptionKey::Secret(&secret), 2, |slot| a[slot]).unwrap().unpack().unwrap();
    let right = encrypt(EncryptionKey::Public(&public), 2, |slot| b[slot]).unwrap().unpack().unwrap();
    let rotation = rotation_element(SET, 3);
    let row_swap = 4 * row_length as u32 - 1;
    let specs = [rotation, row_swap].map(|element| KeySpec::automorphism(SET, element, 1));
    let keys = key_set(&secret, &[&specs[..], &[KeySpec::relinearisation(SET, 2)]].concat());

    let product = Product::sum_of(&[(&left, &right), (&left, &left)]).unwrap().relinearise_and_divide(&keys).unwrap();
    let moved = product.automorphism(rotation, &keys).unwrap().automorphism(row_swap, &keys).unwrap();
    for (slot, &got) in decrypt(&secret, &moved.pack()).unwrap().iter().enumerate() {
        let source = (slot + 3) % row_length + row_length - slot / row_length * row_length;
        assert_eq!(i128::from(got), (i128::from(a[source]) * i128::from(a[source] + b[source])).rem_euclid(t.into()));
    }
    assert!([&left, &right, &product, &moved].iter().all(|one| (0.01..1.05).contains(&one.noise_used(&secret))));
}

#[test]
fn a_wrong_key_a_large_value_and_too_much_noise_are_refused() {
    let secret = SecretKey::derive(&[1; 32], SET);
    let other = SecretKey::derive(&[2; 32], SET);
    let key = EncryptionKey::Secret(&secret);
    assert!(matches!(decrypt(&other, &encrypt(key, 2, |_| 1).unwrap()), Err(Error::OutOfBounds)));
    assert!(matches!(encrypt(key, 2, |_| i64::MIN), Err(Error::OutOfBounds)));
    let low = encrypt(key, 1, |_| 1).unwrap().unpack().unwrap();
    assert!(matches!(Product::sum_of(&[(&low, &low)]), Err(Error::Overflow)));
}
