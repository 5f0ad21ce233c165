//! No damage to a checkpoint file goes unnoticed.

use std::{
    borrow::Cow,
    io::{self, ErrorKind},
};

use proptest::prelude::*;

use super::format::{BlockReader, BlockWriter, FORMAT, Header};
use crate::{Seconds, input::Source};

const BLOCKS: [&[u8]; 2] = [b"first", b"other"];

fn file(format: u32) -> Vec<u8> {
    let header = Header {
        time: Some(Seconds(0.1)),
        end_time: Seconds(f64::INFINITY),
        source: Cow::Owned(Source::from_text("[run]", &["run.seed=2"])),
        output: Cow::Owned(Default::default()),
        has_profile: false,
    };
    let mut writer = BlockWriter::new(Vec::new(), format, &header).unwrap();
    BLOCKS.iter().for_each(|block| writer.block(block).unwrap());
    writer.finish().unwrap()
}

fn read(bytes: &[u8]) -> io::Result<(Header<'static>, Vec<Vec<u8>>)> {
    let (mut reader, header) = BlockReader::open(bytes, bytes.len() as u64)?;
    Ok((header, std::iter::from_fn(|| reader.block().transpose()).collect::<io::Result<_>>()?))
}

#[test]
fn what_is_written_is_read() {
    let (header, blocks) = read(&file(FORMAT)).unwrap();
    assert_eq!((header.time, header.end_time), (Some(Seconds(0.1)), Seconds(f64::INFINITY)));
    assert_eq!(header.source.overrides, ["run.seed=2"]);
    assert_eq!(blocks, BLOCKS);
}

#[test]
fn every_truncation_and_every_flipped_bit_is_damage() {
    let whole = file(FORMAT);
    for place in 0..whole.len() {
        assert!(read(&whole[..place]).is_err(), "snapshot at {place}");
        for bit in 0..8 {
            let mut flipped = whole.clone();
            flipped[place] ^= 1 << bit;
            assert_ne!(read(&flipped).unwrap_err().kind(), ErrorKind::Unsupported);
        }
    }
}

#[test]
fn a_later_format_is_not_taken_for_damage() {
    assert_eq!(read(&file(FORMAT + 1)).unwrap_err().kind(), ErrorKind::Unsupported);
}

proptest! {
    #[test]
    fn arbitrary_bytes_are_refused(kept in 0..200usize, bytes in prop::collection::vec(any::<u8>(), 0..200)) {
        let whole = file(FORMAT);
        prop_assert!(read(&[&whole[..kept.min(whole.len() - 13)], &bytes].concat()).is_err());
    }
}
