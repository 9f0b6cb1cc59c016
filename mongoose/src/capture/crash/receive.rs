//! The fresh run's half.

use std::io::{BufReader, Read};
use std::mem;
use std::time::Duration;

use super::wire::{LONGEST, Switches, TAGS, Tag};
use crate::capture::breadcrumbs::{self, Text};
use crate::capture::failure::{Blame, Failure, Place};
use crate::capture::session;
use crate::capture::stack::Stack;
use crate::incident::Kind;
use crate::sys::Module;

/// A crash of another run of this executable.
pub struct Crash {
    /// The signal, or the panic that it ended.
    pub failure: Failure,
    /// The panic that passed that one on.
    pub echo: Option<Failure>,
    pub event_id: Option<u128>,
    pub supersedes: Option<u128>,
    pub modules: Vec<Module>,
    pub switches: Switches,
}

/// `None` if it was no bug.
pub fn receive(input: &mut dyn Read) -> Option<Crash> {
    let (mut input, mut pieces) = (BufReader::new(input), Pieces::default());
    pieces.latest.resize_with(TAGS, Vec::new);
    // The sender may have died at any point; what came before that counts.
    while pieces.read_one(&mut input).is_some() {}
    pieces.get(Tag::NoBug).is_empty().then(|| pieces.into_crash())
}

#[derive(Default)]
struct Pieces {
    /// The latest piece of each tag.
    latest: Vec<Vec<u8>>,
    modules: Vec<Module>,
    stack: Stack,
    panics: Vec<Failure>,
    panic_stack: Stack,
}

fn words(piece: &[u8]) -> impl Iterator<Item = usize> {
    piece
        .chunks(size_of::<usize>())
        .filter_map(|word| word.try_into().ok())
        .map(usize::from_ne_bytes)
}

impl Pieces {
    fn get(&self, tag: Tag) -> &[u8] {
        &self.latest[tag as usize]
    }

    #[inline(never)]
    fn take_text(&mut self, tag: Tag) -> String {
        String::from_utf8_lossy(&mem::take(&mut self.latest[tag as usize])).into_owned()
    }

    fn read_one(&mut self, input: &mut impl Read) -> Option<()> {
        let mut head = [0; 5];
        input.read_exact(&mut head).ok()?;
        let [tag, len @ ..] = head;
        let mut piece =
            vec![0; Some(u32::from_ne_bytes(len) as usize).filter(|&len| len <= LONGEST)?];
        input.read_exact(&mut piece).ok()?;

        let mut words = words(&piece);
        if tag == Tag::SessionValue as u8 {
            session::set(&self.take_text(Tag::SessionKey), &String::from_utf8_lossy(&piece));
        } else if tag == Tag::Breadcrumb as u8 {
            let (millis, mut text) = (self.get(Tag::BreadcrumbTime).try_into().ok()?, Text::EMPTY);
            text.push(&piece);
            breadcrumbs::leave_at(Duration::from_millis(u64::from_ne_bytes(millis)), &text);
        } else if tag == Tag::Module as u8 {
            self.modules.push(Module {
                name: self.get(Tag::ModuleName).to_vec(),
                build_id: self.get(Tag::BuildId).to_vec(),
                bias: words.next()?,
                addresses: words.next()?..words.next()?,
            });
        } else if tag == Tag::Frames as u8 {
            words.by_ref().for_each(|address| self.stack.push(address));
        } else if tag == Tag::PanicFrame as u8 {
            self.panic_stack.push(words.next()?);
        } else if tag == Tag::Panic as u8 {
            self.end_panic(words.next()? as u32, words.next()? as u32, words.next()? as u64);
        }
        drop(words);
        *self.latest.get_mut(usize::from(tag))? = piece;
        Some(())
    }

    fn end_panic(&mut self, line: u32, column: u32, gap: u64) {
        let place = Place { file: self.take_text(Tag::PanicFile), line, column };
        let literal =
            Some(&*self.take_text(Tag::PanicLiteral).leak()).filter(|text| !text.is_empty());
        self.panic_stack.set_gap(gap);
        let (message, stack) =
            (self.take_text(Tag::PanicMessage), mem::take(&mut self.panic_stack));
        let mut panic = Failure::now(Kind::Panic, Blame::Place { place, literal }, message, stack);
        panic.thread = self.take_text(Tag::PanicThread);
        self.panics.push(panic);
    }

    fn signal(&mut self) -> Failure {
        let (name, meaning) = (self.take_text(Tag::Signal), self.take_text(Tag::Meaning));
        let overflow = self.get(Tag::IsOverflow) == [1];
        let message = match words(self.get(Tag::Address)).next() {
            _ if overflow => format!("{name}: stack overflow"),
            Some(address) => format!("{name}: {meaning} at {address:#x}"),
            None => format!("{name}: {meaning}"),
        };
        let (blame, stack) = (Blame::Signal { name, overflow }, mem::take(&mut self.stack));
        let mut signal = Failure::now(Kind::Signal, blame, message, stack);
        let thread = Some(self.take_text(Tag::Thread)).filter(|name| !name.is_empty());
        signal.thread = thread.unwrap_or_else(|| "<unnamed>".to_owned());
        signal
    }

    fn into_crash(mut self) -> Crash {
        let mut failure = self.signal();
        let mut panics = mem::take(&mut self.panics).into_iter();
        if let Some(panic) = panics.next() {
            (failure.kind, failure.blame, failure.message) =
                (panic.kind, panic.blame, panic.message);
            if !panic.thread.is_empty() {
                (failure.thread, failure.stack) = (panic.thread, panic.stack);
            }
        }
        failure.is_local |= !self.get(Tag::IsLocal).is_empty();
        let id = |tag| self.get(tag).try_into().ok().map(u128::from_ne_bytes);
        Crash {
            failure,
            echo: panics.next(),
            event_id: id(Tag::EventId),
            supersedes: id(Tag::Supersedes),
            switches: Switches::from_bytes(self.get(Tag::Switches).try_into().unwrap_or_default()),
            modules: self.modules,
        }
    }
}
