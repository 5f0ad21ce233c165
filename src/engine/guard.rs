//! Catching a model's panics without printing them: most are speculative, and never happened.

use std::{
    any::Any,
    cell::Cell,
    panic::{self, AssertUnwindSafe},
    sync::Once,
};

use crate::{Error, model::Fault};

thread_local! {
    static SILENT: Cell<bool> = const { Cell::new(false) };
    static LAST_PANIC: Cell<Option<String>> = const { Cell::new(None) };
}

/// Runs `work` with this thread's panics silenced, and turns one that escapes into an error.
pub(crate) fn shield<T>(work: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let previous = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if !SILENT.get() {
                return previous(info);
            }
            let place = info.location().map_or(String::new(), |place| format!(" at {place}"));
            LAST_PANIC.set(Some(format!("panicked{place}: {}", message(info.payload()))));
        }));
    });
    let was_silent = SILENT.replace(true);
    let result = catch(work);
    SILENT.set(was_silent);
    result.map_err(Error::Run)?
}

/// Runs `work` inside a [`shield`], and describes its panic if it has one.
#[inline(always)]
pub(crate) fn catch<T>(work: impl FnOnce() -> T) -> Result<T, String> {
    panic::catch_unwind(AssertUnwindSafe(work)).map_err(describe)
}

#[cold]
fn describe(payload: Box<dyn Any + Send>) -> String {
    match payload.downcast::<Fault>() {
        Ok(fault) => fault.0,
        Err(other) => match (LAST_PANIC.take(), other.downcast_ref::<Error>()) {
            (_, Some(error)) => error.to_string(),
            (text, None) => text.unwrap_or_else(|| format!("panicked: {}", message(&*other))),
        },
    }
}

fn message(payload: &(dyn Any + Send)) -> &str {
    let owned = || payload.downcast_ref::<String>().map(String::as_str);
    payload.downcast_ref::<&str>().copied().or_else(owned).unwrap_or("(no message)")
}
