//! Bit packing: each residue takes its prime's width, least significant bit first.

/// Appends `words` to `bytes`, at `bits` bits each. The number of words must be a multiple of 64.
pub(crate) fn pack(words: &[u64], bits: u32, bytes: &mut Vec<u8>) {
    // With the width as a constant, every shift is one too. Nearly all stored limbs have one of these widths.
    match bits {
        50 => pack_at_width(words, 50, bytes),
        45 => pack_at_width(words, 45, bytes),
        _ => pack_at_width(words, bits as usize, bytes),
    }
}

/// Packs runs of 64 words, eight words at a time. Eight words fill exactly `bits` bytes.
#[inline(always)]
fn pack_at_width(words: &[u64], bits: usize, bytes: &mut Vec<u8>) {
    assert!(bits <= 56);
    let mut packed_run = [0; 64 * 8];
    for run in words.as_chunks::<64>().0 {
        for (group, words) in run.as_chunks::<8>().0.iter().enumerate() {
            // The word that holds the end of the group reaches past it, with zeros that the next group overwrites.
            let packed_group = &mut packed_run[group * bits..][..64];
            let mut pending = 0;
            for (index, &word) in words.iter().enumerate() {
                let place = 8 * (index * bits / 64);
                let shift = index * bits % 64;
                pending |= word << shift;
                if shift + bits >= 64 {
                    packed_group[place..place + 8].copy_from_slice(&pending.to_le_bytes());
                    pending = word >> (64 - shift);
                }
            }
            packed_group[8 * (bits / 8)..][..8].copy_from_slice(&pending.to_le_bytes());
        }
        bytes.extend_from_slice(&packed_run[..8 * bits]);
    }
}

/// Undoes [`pack`] one word at a time, with no vector instructions.
#[inline(always)]
pub(super) fn unpack_scalar(bytes: &[u8], bits: usize, words: &mut [u64]) {
    for (index, word) in words.iter_mut().enumerate() {
        // The last words have fewer than eight bytes after them, so their window starts earlier.
        let first_byte = (index * bits / 8).min(bytes.len() - 8);
        let window = bytes[first_byte..].first_chunk().map_or(0, |window| u64::from_le_bytes(*window));
        *word = (window >> (index * bits - 8 * first_byte)) & ((1 << bits) - 1);
    }
}
