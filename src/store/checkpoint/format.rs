//! A checkpoint file: a signature, then checksummed blocks. `docs/checkpoints.md` describes it.

use std::{
    borrow::Cow,
    io::{self, ErrorKind, Read, Write},
};

use crc32fast::Hasher;
use serde::{Deserialize, Serialize};

use crate::{Seconds, input::Source, model::Written};

const MAGIC: &[u8; 8] = b"TIMEWARP";

/// Later formats keep the signature and the blocks, so that a new file is told from a damaged one.
pub(super) const FORMAT: u32 = 1;

/// The first block, as JSON.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Header<'a> {
    /// The time of the snapshot. None for the checkpoint at a run's start, which has only the inputs.
    pub(super) time: Option<Seconds>,
    /// The `end_time` of the run that wrote it.
    pub(super) end_time: Seconds,
    pub(super) source: Cow<'a, Source>,
    pub(super) output: Cow<'a, Written>,
    /// Whether a second series of blocks follows the entries: the attempts, and their counters.
    #[serde(default)]
    pub(super) has_profile: bool,
}

pub(super) struct BlockWriter<W> {
    file: W,
    /// The checksum of the signature and every block so far, so that no block can be moved or left
    /// out.
    checksum: Hasher,
}

impl<W: Write> BlockWriter<W> {
    pub(super) fn new(mut file: W, format: u32, header: &Header) -> io::Result<Self> {
        let signature = [&MAGIC[..], &format.to_le_bytes()].concat();
        file.write_all(&signature)?;
        let mut writer = Self { file, checksum: Hasher::new() };
        writer.checksum.update(&signature);
        writer.block(&serde_json::to_vec(header)?)?;
        Ok(writer)
    }

    pub(super) fn block(&mut self, payload: &[u8]) -> io::Result<()> {
        if payload.is_empty() { Ok(()) } else { self.frame(payload) }
    }

    /// An empty block marks the end of a series.
    pub(super) fn end_series(&mut self) -> io::Result<()> {
        self.frame(&[])
    }

    pub(super) fn finish(mut self) -> io::Result<W> {
        self.end_series().map(|()| self.file)
    }

    fn frame(&mut self, payload: &[u8]) -> io::Result<()> {
        let length = (payload.len() as u64).to_le_bytes();
        self.checksum.update(&length);
        self.checksum.update(payload);
        self.file
            .write_all(&[&length[..], &self.checksum.clone().finalize().to_le_bytes()].concat())?;
        self.file.write_all(payload)
    }
}

pub(super) struct BlockReader<R> {
    file: R,
    checksum: Hasher,
    /// The bytes of the file that are still unread, which bound a block's length.
    left: u64,
}

impl<R: Read> BlockReader<R> {
    /// A whole header in a later format is an error of the kind `Unsupported`.
    pub(super) fn open(file: R, length: u64) -> io::Result<(Self, Header<'static>)> {
        let mut reader = Self { file, checksum: Hasher::new(), left: length };
        let (magic, format) = (reader.field::<8>()?, reader.field::<4>()?);
        if magic != *MAGIC {
            return Err(io::Error::other("it does not start as a checkpoint does"));
        }
        reader.checksum.update(&magic);
        reader.checksum.update(&format);
        let header = reader.block()?.unwrap_or_default();
        match u32::from_le_bytes(format) {
            FORMAT => Ok((reader, serde_json::from_slice(&header).map_err(io::Error::other)?)),
            format => {
                let cause =
                    format!("it has format {format}, which needs a later version of this program");
                Err(io::Error::new(ErrorKind::Unsupported, cause))
            }
        }
    }

    /// The next block, or None at the end of a series.
    pub(super) fn block(&mut self) -> io::Result<Option<Vec<u8>>> {
        let (length, checksum) = (self.field::<8>()?, self.field::<4>()?);
        let mut payload = vec![0; self.claim(u64::from_le_bytes(length))?];
        self.file.read_exact(&mut payload)?;
        self.checksum.update(&length);
        self.checksum.update(&payload);
        if self.checksum.clone().finalize().to_le_bytes() != checksum {
            return Err(io::Error::other("a checksum is wrong"));
        }
        Ok(Some(payload).filter(|payload| !payload.is_empty()))
    }

    fn field<const BYTES: usize>(&mut self) -> io::Result<[u8; BYTES]> {
        let mut field = [0; BYTES];
        self.claim(BYTES as u64)?;
        self.file.read_exact(&mut field).map(|()| field)
    }

    fn claim(&mut self, bytes: u64) -> io::Result<usize> {
        self.left =
            self.left.checked_sub(bytes).ok_or_else(|| io::Error::other("it is cut short"))?;
        usize::try_from(bytes).map_err(io::Error::other)
    }
}
