//! The interpreter's lock, for a whole run.

use std::cell::Cell;

use pyo3::ffi;

thread_local! {
    /// How many models this thread has, and what the interpreter said when the first took the lock.
    static HELD: Cell<Option<(usize, ffi::PyGILState_STATE)>> = const { Cell::new(None) };
}

/// Keeps the interpreter's lock for as long as a model lives, since taking it for each event would cost
/// more than the event. The engine builds, runs and drops a model on one thread.
pub struct HeldLock(());

impl HeldLock {
    pub fn take() -> Self {
        // SAFETY: the interpreter is running, and `drop` gives the state back.
        let (models, state) =
            HELD.get().unwrap_or_else(|| (0, unsafe { ffi::PyGILState_Ensure() }));
        HELD.set(Some((models + 1, state)));
        Self(())
    }
}

impl Drop for HeldLock {
    fn drop(&mut self) {
        match HELD.take() {
            // SAFETY: this thread has got the state from `PyGILState_Ensure`, and needs the lock no more.
            Some((1, state)) => unsafe { ffi::PyGILState_Release(state) },
            held => HELD.set(held.map(|(models, state)| (models - 1, state))),
        }
    }
}
