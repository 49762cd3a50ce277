//! The only calls to bincode and zstd, each with a size limit.

use std::fmt;
use std::io::Read;
use std::marker::PhantomData;

use bincode::config::{Configuration, Fixint, LittleEndian, NoLimit};
use ruzstd::decoding::StreamingDecoder;
use ruzstd::encoding::{CompressionLevel, compress_to_vec};
use serde::de::{self, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};

const CONFIG: Configuration<LittleEndian, Fixint, NoLimit> = bincode::config::legacy();

/// The most memory that a zstd frame may ask of its decoder.
const MAX_WINDOW: u64 = 8 << 20;

/// Appends a value's bincode form to `bytes`.
pub(crate) fn serialise(value: &impl Serialize, bytes: &mut Vec<u8>) -> Result<(), String> {
    bincode::serde::encode_into_std_write(value, bytes, CONFIG).map(drop).map_err(|error| error.to_string())
}

/// Reads the value that `bytes` hold, with nothing after it.
///
/// bincode allocates what a length field claims, up to a limit fixed at compile time. Choosing the limit by the
/// input's size keeps a short message from claiming a long allocation.
pub(crate) fn deserialise<'a, T: Deserialize<'a>>(bytes: &'a [u8]) -> Result<T, String> {
    /// Decodes a value under bincode's size limit of `LIMIT` bytes. The value must take up all of `bytes`.
    fn within<'a, T: Deserialize<'a>, const LIMIT: usize>(bytes: &'a [u8]) -> Result<T, String> {
        match bincode::serde::borrow_decode_from_slice(bytes, CONFIG.with_limit::<LIMIT>()) {
            Ok((value, read)) if read == bytes.len() => Ok(value),
            Ok(_) => Err("bytes follow its end".to_owned()),
            Err(error) => Err(error.to_string()),
        }
    }
    match bytes.len() {
        ..0x10_0000 => within::<T, 0x10_0000>(bytes),
        0x10_0000..0x200_0000 => within::<T, 0x200_0000>(bytes),
        _ => within::<T, 0x4000_0000>(bytes),
    }
}

/// Reads a list of at most `LIMIT` items. An item can take far more memory than its encoding does, so counting them
/// afterwards would be too late.
pub(crate) fn at_most<'a, const LIMIT: usize, D: Deserializer<'a>, T: Deserialize<'a>>(
    from: D,
) -> Result<Vec<T>, D::Error> {
    struct Items<T, const LIMIT: usize>(PhantomData<T>);

    impl<'a, T: Deserialize<'a>, const LIMIT: usize> Visitor<'a> for Items<T, LIMIT> {
        type Value = Vec<T>;

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            write!(f, "a list of at most {LIMIT} items")
        }

        fn visit_seq<S: SeqAccess<'a>>(self, mut list: S) -> Result<Vec<T>, S::Error> {
            let mut items = Vec::new();
            while let Some(item) = list.next_element()? {
                if items.len() == LIMIT {
                    return Err(de::Error::invalid_length(LIMIT + 1, &self));
                }
                items.push(item);
            }
            Ok(items)
        }
    }

    from.deserialize_seq(Items::<T, LIMIT>(PhantomData))
}

/// Gives one zstd frame that holds `bytes`.
pub fn compress(bytes: &[u8]) -> Vec<u8> {
    compress_to_vec(bytes, CompressionLevel::Fastest)
}

/// Undoes [`compress`]. It fails as soon as the result passes `limit` bytes.
pub fn decompress(bytes: &[u8], limit: usize) -> Result<Vec<u8>, String> {
    let decoder = StreamingDecoder::new_with_max_window_size(bytes, MAX_WINDOW).map_err(|error| error.to_string())?;
    let mut plain = Vec::new();
    decoder.take(limit as u64 + 1).read_to_end(&mut plain).map_err(|error| error.to_string())?;
    if plain.len() <= limit { Ok(plain) } else { Err("it is too large".to_owned()) }
}
