//! Packs and rewrites at real parameters, against the planes that went in.

use std::collections::HashMap;
use std::sync::{Condvar, Mutex};

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::*;
use crate::bgv::Packed;
use crate::rlwe::{EncryptionKey, KeySet, SecretKey};
use crate::{Ciphertexts, Result};

/// Plays the store and the client for the circuits of one stored pack.
struct Parties {
    secret: SecretKey,
    stored: Packed,
    /// What the client does at each gate of the running circuit.
    exchanges: Vec<(Wire, Exchange)>,
    inputs: Mutex<HashMap<Wire, Packed>>,
    arrival: Condvar,
    /// The results, kept values and saved parts, by their numbers.
    results: Mutex<HashMap<u32, Packed>>,
    saved: Mutex<HashMap<u32, Packed>>,
    /// All that the client saw in refreshes.
    seen: Mutex<Vec<Vec<u32>>>,
}

impl Parties {
    fn new(planes: &[Vec<u32>]) -> Self {
        let secret = SecretKey::derive(&[5; 32], SET);
        let stored = encrypt_planes(EncryptionKey::Secret(&secret), TOP_LEVEL.into(), planes).unwrap();
        Self {
            secret,
            stored,
            exchanges: Vec::new(),
            inputs: Mutex::default(),
            arrival: Condvar::new(),
            results: Mutex::default(),
            saved: Mutex::default(),
            seen: Mutex::default(),
        }
    }

    fn run(&mut self, circuit: &Circuit) {
        circuit.check().unwrap();
        self.exchanges = circuit.exchanges().collect();
        let keys: Vec<_> = circuit.keys().into_iter().map(|spec| self.secret.evaluation_key(spec).unwrap()).collect();
        let keys = KeySet::new(SET, &keys).unwrap();
        let (scans, rest) = circuit.split();
        for slice in scans.iter().chain([&rest]) {
            slice.run(self, &keys).unwrap();
        }
    }
}

impl Peer<Packed> for Parties {
    fn stored(&self, _batch: u64, _part: u32) -> Result<Packed> {
        Ok(self.stored.clone())
    }

    fn input(&self, gate: Wire) -> Result<Packed> {
        let inputs = self.arrival.wait_while(self.inputs.lock().unwrap(), |inputs| !inputs.contains_key(&gate));
        Ok(inputs.unwrap().remove(&gate).unwrap())
    }

    fn output(&self, gate: Wire, value: Packed) -> Result<()> {
        for &(own, exchange) in &self.exchanges {
            match exchange {
                Exchange::Output { number, .. } if own == gate => self.keep(number, value.clone())?,
                Exchange::Receive { send, level, .. } if send == gate => {
                    let masked = decrypt(&self.secret, &value, None)?;
                    let fresh = encrypt(EncryptionKey::Secret(&self.secret), level, 1, &masked)?;
                    self.seen.lock().unwrap().push(masked);
                    self.inputs.lock().unwrap().insert(own, fresh);
                    self.arrival.notify_all();
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn keep(&self, number: u32, value: Packed) -> Result<()> {
        self.results.lock().unwrap().insert(number, value);
        Ok(())
    }

    fn kept(&self, number: u32) -> Result<Packed> {
        Ok(self.results.lock().unwrap()[&number].clone())
    }

    fn pass(&self, gate: Wire, value: Packed) -> Result<()> {
        self.inputs.lock().unwrap().insert(gate, value);
        Ok(())
    }

    fn passed(&self, gate: Wire) -> Result<Packed> {
        self.input(gate)
    }

    fn save(&self, _upload: u64, part: u32, value: Packed) -> Result<()> {
        self.saved.lock().unwrap().insert(part, value);
        Ok(())
    }

    fn progress(&self, _microseconds: u64) -> Result<()> {
        Ok(())
    }
}

fn random_planes(count: usize, rows: usize) -> Vec<Vec<u32>> {
    let mut rng = StdRng::seed_from_u64(count as u64);
    (0..count).map(|_| (0..rows).map(|_| rng.random_range(0..2)).collect()).collect()
}

fn packing(rows: usize, widths: &[u8], has_presence: bool) -> Packing {
    let columns = widths.iter().map(|&bits| ColumnShape::new(bits, false, false)).collect();
    Packing::smallest(Layout::new(rows, columns).unwrap(), has_presence)
}

#[test]
fn a_batch_is_packed_just_where_that_makes_it_smaller() {
    let parts = |rows| packing(rows, &[30, 30], false).parts();
    assert_eq!([0, 1, 256, 344, 8192, 8193, SLOTS + 1].map(parts), [0, 1, 1, 2, 30, 60, 120]);
    assert!(packing(8193, &[30], false).is_plain() && packing(5, &[1], false).is_plain());
    let returned = Layout::new(5000, vec![ColumnShape::new(64, false, true)]).unwrap();
    assert!(Packing::smallest(returned, false).is_plain());
}

#[test]
fn planes_of_the_fullest_pack_stay_within_their_noise_bounds() {
    let planes = random_planes(256, 64);
    let packing = packing(64, &[100, 100, 56], false);
    let mut parties = Parties::new(&planes);
    assert_eq!(decrypt_planes(&parties.secret, &parties.stored, 256, 64).unwrap(), planes);

    let mut builder = Builder::new(SLOTS);
    let [first, last] = [0, 255].map(|plane| builder.stored_plane(1, &packing, 0, plane));
    let product = builder.sum(&[(1, first, last)], &[], 0);
    let results = [builder.output(first), builder.output(last), builder.output(product)];
    parties.run(&builder.finish().unwrap());

    let products = planes[0].iter().zip(&planes[255]).map(|(a, b)| a * b).collect();
    for (number, expected) in results.into_iter().zip([&planes[0], &planes[255], &products]) {
        let result = parties.kept(number).unwrap();
        assert!(decrypt(&parties.secret, &result, None).unwrap().chunks(64).all(|repeat| repeat == expected));
        assert!(result.unpack().unwrap().noise_used(&parties.secret) < 1.05);
    }
}

#[test]
fn a_rewrite_stores_a_fresh_pack_and_shows_the_client_only_noise() {
    let planes = random_planes(5, 8);
    let old = packing(8, &[2, 3], false);
    let mut parties = Parties::new(&planes);

    // The first column becomes three bits wide, and the rows count where its old lowest bit is set.
    let mut builder = Builder::new(SLOTS);
    let kept = [4, 3, 2, 0].map(|plane| {
        let wire = builder.stored_plane(1, &old, 0, plane);
        builder.keep(wire)
    });
    parties.run(&builder.finish().unwrap());
    let rewrite = Rewrite {
        upload: 2,
        packing: packing(8, &[3, 3], true),
        old: Some(OldBatch { id: 1, packing: old }),
        first_kept: vec![0],
        columns: vec![Some(KeptColumn { lowest_bit: kept[0], highest_bit: kept[2], valid: 0 }), None],
        presence: Some(kept[3]),
    };
    assert!(rewrite.carried(SLOTS).is_empty());
    parties.run(&Circuit::of_rewrites(std::slice::from_ref(&rewrite), SLOTS).unwrap());

    let saved = parties.saved.lock().unwrap()[&0].clone();
    rewrite.packing.check_part(0, Ciphertexts::Bgv(vec![saved.clone()])).unwrap();
    let expected = [4, 3, 2, 2, 3, 4, 0].map(|plane| planes[plane].clone());
    assert_eq!(decrypt_planes(&parties.secret, &saved, 7, 8).unwrap(), expected);

    // The pack itself repeats every 128 slots of a row, and so has at most 256 different values.
    let seen = parties.seen.lock().unwrap();
    assert!(seen.len() == 1 && seen[0].iter().collect::<std::collections::HashSet<_>>().len() > SLOTS / 2);
}

#[test]
fn a_large_batch_keeps_the_parts_that_do_not_change() {
    let rewrite = Rewrite {
        upload: 2,
        packing: packing(SLOTS + 1, &[3, 2], true),
        old: Some(OldBatch { id: 1, packing: packing(SLOTS + 1, &[2, 2], true) }),
        first_kept: vec![0, 9],
        columns: vec![Some(KeptColumn { lowest_bit: 0, highest_bit: 2, valid: 3 }), None],
        presence: None,
    };
    let carried: Vec<_> = rewrite.carried(SLOTS).iter().map(|part| (part.old, part.new)).collect();
    assert_eq!(carried, [(2, 3), (3, 4), (4, 5), (7, 9), (8, 10), (9, 11)]);

    let forgets_deletions = Rewrite { packing: packing(SLOTS + 1, &[3, 2], false), ..rewrite.clone() };
    let reshapes_a_column = Rewrite { packing: packing(SLOTS + 1, &[3, 3], true), ..rewrite.clone() };
    let lacks_a_block = Rewrite { first_kept: vec![0], ..rewrite.clone() };
    assert!(rewrite.check(SLOTS).is_ok());
    assert!([forgets_deletions, reshapes_a_column, lacks_a_block].iter().all(|wrong| wrong.check(SLOTS).is_err()));
}
