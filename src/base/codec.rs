//! Values to bytes and back, the same on every host.

use bincode::{config::Config, enc::write::Writer, error::EncodeError};
use serde::{Serialize, de::DeserializeOwned};

use super::Error;

/// The most that one event or record may take. It also bounds what damaged bytes can allocate.
const MAX_MESSAGE_BYTES: usize = 64 << 20;

/// The same bound for what ranks exchange before and after a run.
const MAX_BULK_BYTES: usize = isize::MAX as usize;

fn config<const LIMIT: usize>() -> impl Config {
    bincode::config::standard().with_fixed_int_encoding().with_limit::<LIMIT>()
}

/// Shows a value's bytes, piece by piece, to a closure.
struct Pieces<F>(F);

impl<F: FnMut(&[u8])> Writer for Pieces<F> {
    #[inline(always)]
    fn write(&mut self, bytes: &[u8]) -> Result<(), EncodeError> {
        (self.0)(bytes);
        Ok(())
    }
}

/// Panics if the value's `Serialize` fails, which is the model's fault and is reported as such.
#[inline(always)]
pub(super) fn serialize<T: Serialize>(value: &T, piece: impl FnMut(&[u8])) {
    let config = config::<MAX_BULK_BYTES>();
    if let Err(error) = bincode::serde::encode_into_writer(value, Pieces(piece), config) {
        panic!("{} cannot be serialized: {error}", std::any::type_name::<T>());
    }
}

/// Appends `value` to `bytes`.
#[inline]
pub(crate) fn encode(value: &impl Serialize, bytes: &mut Vec<u8>) {
    serialize(value, |piece| bytes.extend_from_slice(piece));
}

pub(crate) fn encoded_len(value: &impl Serialize) -> usize {
    let mut len = 0;
    serialize(value, |piece| len += piece.len());
    len
}

/// Takes one message from the front of `bytes`.
#[inline]
pub(crate) fn decode<T: DeserializeOwned>(bytes: &mut &[u8]) -> Result<T, Error> {
    decode_within::<T, MAX_MESSAGE_BYTES>(bytes)
}

/// Takes so many plain bytes from the front.
#[inline(always)]
pub(crate) fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    let (first, rest) = bytes.split_first_chunk()?;
    *bytes = rest;
    Some(*first)
}

/// Decodes a value of any size that another rank of this job has sent.
pub(crate) fn decode_bulk<T: DeserializeOwned>(mut bytes: &[u8]) -> Result<T, Error> {
    decode_within::<T, MAX_BULK_BYTES>(&mut bytes)
}

/// Decodes a stored value that must fill `bytes`. What damaged bytes can allocate is at most 64 MiB,
/// or in proportion to their length.
pub(crate) fn decode_exactly<T: DeserializeOwned>(mut bytes: &[u8]) -> Option<T> {
    decode_large(&mut bytes).ok().filter(|_| bytes.is_empty())
}

/// Takes a value of up to 4 GiB from the front of `bytes`, under the same bound.
pub(crate) fn decode_large<T: DeserializeOwned>(bytes: &mut &[u8]) -> Result<T, Error> {
    if bytes.len() < MAX_MESSAGE_BYTES {
        decode(bytes)
    } else {
        decode_within::<T, { u32::MAX as usize }>(bytes)
    }
}

#[inline]
fn decode_within<T: DeserializeOwned, const LIMIT: usize>(bytes: &mut &[u8]) -> Result<T, Error> {
    let (value, used) =
        bincode::serde::decode_from_slice(bytes, config::<LIMIT>()).map_err(|e| {
            Error::Run(format!(
                "a message from another worker cannot be decoded ({e}); an event must be under \
             64 MiB, and cannot use serde's untagged, flatten or skip_serializing_if"
            ))
        })?;
    *bytes = &bytes[used..];
    Ok(value)
}
