//! Sends what earlier runs kept, while the program gets on with its work.

use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::thread;
use std::time::Duration;

use super::delivery::Round;
use super::disk;
use super::under_way::UnderWay;
use crate::capture::consent;
use crate::dispatch::registry::Roster;
use crate::program::Program;
use crate::reporters::Role;
use crate::supervisor::task::{self, Task};
use crate::sys;

/// Leaves the start to the program, and gives it time to switch sending off.
const DELAY: Duration = Duration::from_millis(100);
/// How soon after a `fork` the parent ends, if the child is a daemon.
const LONGEST_HANDOVER: Duration = Duration::from_secs(2);

/// The process that is waiting to retry, or 0. A fork handler reads it.
static WAITING: AtomicU32 = AtomicU32::new(0);

pub fn about_to_retry() -> Option<u32> {
    Some(WAITING.load(SeqCst)).filter(|&process| process != 0)
}

/// With nothing kept it starts no thread, and exit never waits for it. A forked child names its
/// `parent`, and takes the work over only if that ends.
pub fn retry_in_background(program: &'static Program, roster: &Roster, parent: Option<u32>) {
    let senders = roster.members().filter(|member| matches!(member.role(), Role::Sender(_)));
    let senders = Vec::from_iter(
        senders.map(|member| (member.clone(), member.memory.deliveries.load(SeqCst))),
    );
    if senders.is_empty() || !consent::allows_sending() || disk::list(program.name).is_empty() {
        return;
    }
    WAITING.store(sys::process_id(), SeqCst);
    task::detach(Box::new(move |on_own_thread| {
        let is_ours = on_own_thread && {
            thread::sleep(DELAY);
            parent.is_none_or(|parent| {
                sys::wait_while(LONGEST_HANDOVER, || sys::parent_id() == parent)
            })
        };
        WAITING.store(0, SeqCst);
        if !is_ours {
            return;
        }
        disk::prune(program.name);
        for (member, deliveries) in senders {
            Task::spawn(move || {
                let (Role::Sender(sender), memory) = (member.role(), &member.memory) else {
                    return;
                };
                let Some(_under_way) = UnderWay::begin(program.deadline_secs) else { return };
                memory.is_retrying.store(true, SeqCst);
                // A failure in the meantime has done this already.
                if memory.deliveries.load(SeqCst) == deliveries {
                    Round::new(&member, sender, program.name).retry();
                }
                memory.is_retrying.store(false, SeqCst);
            });
        }
    }));
}
