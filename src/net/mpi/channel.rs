//! Where one job's messages go, apart from the program's own and from those of earlier jobs.

use std::sync::{LazyLock, OnceLock};

use mpi::{Tag, ffi, topology::SimpleCommunicator, traits::FromRaw};

use super::exclusive;
use crate::sys::Backoff;

/// The kinds of message. Each has a tag in every channel.
#[derive(Clone, Copy)]
pub(super) enum Topic {
    Job,
    Worker,
    Heartbeat,
    LargePacket,
}

const TOPICS: Tag = Topic::LargePacket as Tag + 1;

/// Every MPI library has the tags below 2^15.
const CHANNELS: Tag = (1 << 15) / TOPICS;

struct Shared(SimpleCommunicator);

// SAFETY: a communicator is a handle that any thread may use if it may call MPI at all, and
// `exclusive` serializes the calls.
unsafe impl Send for Shared {}
// SAFETY: as above.
unsafe impl Sync for Shared {}

/// A communicator and a range of its tags.
#[derive(Clone, Copy)]
pub(super) struct Channel {
    communicator: &'static Shared,
    number: Tag,
}

impl Channel {
    /// Only for as long as the program cannot be using MPI itself.
    pub(super) fn world() -> Self {
        static WORLD: LazyLock<Shared> = LazyLock::new(|| Shared(SimpleCommunicator::world()));
        Self { communicator: &WORLD, number: 0 }
    }

    /// The first on a copy of the world. The first call waits for every rank to make it.
    pub(super) fn private() -> Self {
        static COPY: OnceLock<Shared> = OnceLock::new();
        let communicator = COPY.get_or_init(|| {
            let copy = copy_of_world();
            let _mpi = exclusive();
            // SAFETY: the copy is a whole communicator, which nothing else owns. It has inherited
            // the program's error handler, but rsmpi never looks at a returned error.
            unsafe {
                ffi::MPI_Comm_set_errhandler(copy, ffi::RSMPI_ERRORS_ARE_FATAL);
                Shared(SimpleCommunicator::from_raw(copy))
            }
        });
        Self { communicator, number: 0 }
    }

    /// One that is not the first, and on which nothing arrives that a failed job has left unread.
    pub(super) fn next(self) -> Self {
        Self { number: self.number % (CHANNELS - 1) + 1, ..self }
    }

    pub(super) fn ranks(self) -> &'static SimpleCommunicator {
        &self.communicator.0
    }

    pub(super) fn tag(self, topic: Topic) -> Tag {
        self.number * TOPICS + topic as Tag
    }
}

/// The blocking call would spin, and would not let a profiling library pass on what it holds back.
fn copy_of_world() -> ffi::MPI_Comm {
    // SAFETY: these are constants. The request writes only to `copy`, which outlives it.
    unsafe {
        let (mut copy, mut request) = (ffi::RSMPI_COMM_NULL, ffi::RSMPI_REQUEST_NULL);
        let (mut mpi, mut backoff, mut is_done) = (exclusive(), Backoff::default(), 0);
        ffi::MPI_Comm_idup(ffi::RSMPI_COMM_WORLD, &raw mut copy, &raw mut request);
        while is_done == 0 {
            drop(mpi);
            backoff.wait();
            mpi = exclusive();
            ffi::MPI_Test(&raw mut request, &raw mut is_done, ffi::RSMPI_STATUS_IGNORE);
        }
        copy
    }
}
