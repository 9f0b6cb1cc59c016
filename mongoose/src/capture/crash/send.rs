//! The crashed process's half. It neither allocates nor waits long for a lock.

use std::time::Duration;

use super::wire::{Switches, Tag};
use crate::capture::breadcrumbs::{self, Crumb};
use crate::capture::failure::{Blame, Failure};
use crate::capture::memory::Starved;
use crate::capture::{session, stack};
use crate::sys::{self, Scene};

/// The first frames go one by one, so that a fault in the unwinder loses none before it.
const SENT_SINGLY: usize = 1000;
/// For a lock that another thread holds.
pub const PATIENCE: Duration = Duration::from_millis(200);

fn send(scene: &dyn Scene, tag: Tag, piece: &[u8]) {
    let [a, b, c, d] = (piece.len() as u32).to_ne_bytes();
    scene.send(&[tag as u8, a, b, c, d]);
    scene.send(piece);
}

fn send_words(scene: &dyn Scene, tag: Tag, words: [usize; 3]) {
    send(scene, tag, words.map(usize::to_ne_bytes).as_flattened());
}

pub fn fault(scene: &dyn Scene, switches: Switches, on_main_thread: bool) {
    let fault = scene.fault();
    send(scene, Tag::Switches, &switches.to_bytes());
    send(scene, Tag::Signal, fault.name.as_bytes());
    send(scene, Tag::Meaning, fault.meaning.as_bytes());
    send(scene, Tag::IsOverflow, &[fault.is_overflow.into()]);
    if let Some(address) = fault.address {
        send(scene, Tag::Address, &address.to_ne_bytes());
    }
    match on_main_thread {
        true => send(scene, Tag::Thread, b"main"),
        false => scene.with_thread_name(&mut |name| send(scene, Tag::Thread, name)),
    }
}

pub fn no_bug(scene: &dyn Scene) {
    send(scene, Tag::NoBug, &[1]);
}

/// The panic that the crash ends. A second one is that which passed it on.
pub fn panic(scene: &dyn Scene, failure: &Failure) {
    let Blame::Place { place, literal } = &failure.blame else { return };
    if failure.is_local {
        send(scene, Tag::IsLocal, &[1]);
    }
    let (frames, gap) = failure.stack.parts();
    frames.for_each(|address| send(scene, Tag::PanicFrame, &address.to_ne_bytes()));
    send(scene, Tag::PanicThread, failure.thread.as_bytes());
    let numbers = [place.line as usize, place.column as usize, gap as usize];
    end_panic(scene, &place.file, &failure.message, *literal, numbers);
}

/// It has no stack or thread of its own, and takes the crash's.
pub fn starved(scene: &dyn Scene, panic: &Starved) {
    let numbers = [panic.line as usize, panic.column as usize, 0];
    end_panic(scene, panic.file.text(), panic.message.text(), panic.literal, numbers);
}

fn end_panic(
    scene: &dyn Scene,
    file: &str,
    message: &str,
    literal: Option<&str>,
    numbers: [usize; 3],
) {
    send(scene, Tag::PanicFile, file.as_bytes());
    send(scene, Tag::PanicMessage, message.as_bytes());
    if let Some(literal) = literal {
        send(scene, Tag::PanicLiteral, literal.as_bytes());
    }
    send_words(scene, Tag::Panic, numbers);
}

pub fn ids(scene: &dyn Scene, event_id: u128, supersedes: Option<u128>) {
    send(scene, Tag::EventId, &event_id.to_ne_bytes());
    if let Some(earlier) = supersedes {
        send(scene, Tag::Supersedes, &earlier.to_ne_bytes());
    }
}

fn breadcrumb(scene: &dyn Scene, Crumb { time, text }: &Crumb) {
    send(scene, Tag::BreadcrumbTime, &(time.as_millis() as u64).to_ne_bytes());
    send(scene, Tag::Breadcrumb, text.bytes());
}

/// Sends what is safest to read first.
pub fn details(scene: &dyn Scene) {
    let mut send_pair = |key: &str, value: &str| {
        send(scene, Tag::SessionKey, key.as_bytes());
        send(scene, Tag::SessionValue, value.as_bytes());
    };
    sys::wait_while(PATIENCE, || !session::try_each(&mut send_pair));

    sys::each_module(&mut |module| {
        send(scene, Tag::ModuleName, module.name);
        send(scene, Tag::BuildId, module.build_id);
        send_words(scene, Tag::Module, [module.bias, module.addresses.start, module.addresses.end]);
    });

    sys::wait_while(PATIENCE, || !breadcrumbs::try_each(&mut |crumb| breadcrumb(scene, crumb)));

    let mut batch = [[0; size_of::<usize>()]; 128];
    let (mut filled, mut count) = (0, 0);
    scene.walk(&mut stack::up_to_base(|address, _| {
        batch[filled] = address.to_ne_bytes();
        (filled, count) = (filled + 1, count + 1);
        if filled == batch.len() || count <= SENT_SINGLY {
            send(scene, Tag::Frames, batch[..filled].as_flattened());
            filled = 0;
        }
    }));
    send(scene, Tag::Frames, batch[..filled].as_flattened());
}
