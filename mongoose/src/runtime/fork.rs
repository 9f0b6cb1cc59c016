//! A forked child has only the thread that forked. A lock that another thread held would stay taken
//! for ever, so `fork` waits until none of ours is.

use std::cell::Cell;
use std::mem::ManuallyDrop;
use std::sync::MutexGuard;

use super::assemble::{PREPARING, TABLES};
use super::state::{State, state};
use crate::capture::breadcrumbs::{self, Trail};
use crate::capture::session::{self, Session};
use crate::resolve::symbols::Tables;
use crate::supervisor::ending;
use crate::sys::{self, lock};

/// In the order in which they may be nested.
struct Held {
    _tables: MutexGuard<'static, Tables>,
    _preparing: MutexGuard<'static, ()>,
    state: MutexGuard<'static, State>,
    _session: MutexGuard<'static, Session>,
    _breadcrumbs: MutexGuard<'static, Trail>,
}

thread_local! {
    /// With no destructor, it is there even while its thread is ending.
    static HELD: Cell<Option<ManuallyDrop<Held>>> = const { Cell::new(None) };
}

pub fn guard() {
    sys::at_fork(before, in_parent, in_child);
}

extern "C" fn before() {
    // The signal handler forks on some systems, and may have interrupted a lock's holder.
    if !sys::is_forking_for_crash() {
        HELD.set(Some(ManuallyDrop::new(Held {
            _tables: lock(&TABLES),
            _preparing: lock(&PREPARING),
            state: state(),
            _session: session::hold(),
            _breadcrumbs: breadcrumbs::hold(),
        })));
    }
}

extern "C" fn in_parent() {
    drop(HELD.take().map(ManuallyDrop::into_inner));
}

extern "C" fn in_child() {
    if let Some(mut held) = HELD.take().map(ManuallyDrop::into_inner) {
        held.state.note_fork();
        ending::reset();
        ending::set_backlog(false);
        drop(held);
        #[cfg(feature = "_sender")]
        retry_as_daemon();
    }
}

/// `daemon` ends the parent, and with it the thread that was about to send the outbox.
#[cfg(feature = "_sender")]
fn retry_as_daemon() {
    crate::outbox::under_way::forget_retries();
    if let Some((parent, runtime)) =
        crate::outbox::about_to_retry().zip(super::state::Runtime::active())
    {
        crate::outbox::retry_in_background(runtime.program, &runtime.roster(), Some(parent));
    }
}
