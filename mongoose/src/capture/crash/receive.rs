//! The fresh run's half.

use std::collections::BTreeMap;
use std::io::{BufReader, Read};
use std::mem;
use std::sync::Arc;
use std::time::Duration;

use super::wire::{LONGEST, Relation, Switches, TAGS, Tag};
use crate::capture::breadcrumbs::{self, Text};
use crate::capture::failure::{Blame, Failure, Place, Story};
use crate::capture::session;
use crate::capture::stack::Stack;
use crate::incident::{Kind, Span};
use crate::sys::Module;

/// A crash of another run of this executable.
pub struct Crash {
    /// The signal, or the panic that it ended.
    failure: Failure,
    passed_to: Option<Failure>,
    is_inferred: bool,
    possible_causes: Vec<Arc<Failure>>,
    pub event_id: Option<u128>,
    pub supersedes: Option<u128>,
    pub modules: Vec<Module>,
    pub switches: Switches,
}

impl Crash {
    pub fn story(&self) -> Story<'_> {
        Story {
            first: &self.failure,
            passed_to: self.passed_to.as_ref(),
            is_inferred: self.is_inferred,
            possible_causes: &self.possible_causes,
        }
    }
}

/// Returns `None` if the crash was no bug.
pub fn receive(input: &mut dyn Read) -> Option<Crash> {
    let (mut input, mut fields) = (BufReader::new(input), Fields::default());
    fields.latest.resize_with(TAGS, Vec::new);
    // The sender may have died at any point; what came before that counts.
    while fields.read_one(&mut input).is_some() {}
    fields.get(Tag::NoBug).is_empty().then(|| fields.into_crash())
}

#[derive(Default)]
struct Fields {
    /// The latest field of each tag.
    latest: Vec<Vec<u8>>,
    modules: Vec<Module>,
    stack: Stack,
    first_panic: Option<Failure>,
    passed_to: Option<Failure>,
    possible_causes: Vec<Arc<Failure>>,
    panic_stack: Stack,
}

fn words(field: &[u8]) -> impl Iterator<Item = usize> {
    field
        .chunks(size_of::<usize>())
        .filter_map(|word| word.try_into().ok())
        .map(usize::from_ne_bytes)
}

impl Fields {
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
        let len = u32::from_ne_bytes(len) as usize;
        if len > LONGEST {
            return None;
        }
        let mut field = vec![0; len];
        input.read_exact(&mut field).ok()?;

        let mut words = words(&field);
        if tag == Tag::SessionValue as u8 {
            session::set(&self.take_text(Tag::SessionKey), &String::from_utf8_lossy(&field));
        } else if tag == Tag::Breadcrumb as u8 {
            let millis = u64::from_ne_bytes(self.get(Tag::BreadcrumbTime).try_into().ok()?);
            breadcrumbs::leave_at(Duration::from_millis(millis), &Text::from_bytes(&field));
        } else if tag == Tag::SpanName as u8 {
            let name = String::from_utf8_lossy(&field).into_owned();
            self.first_panic.as_mut()?.spans.push(Span { name, fields: BTreeMap::new() });
        } else if tag == Tag::SpanValue as u8 {
            let (key, value) = (self.take_text(Tag::SpanKey), String::from_utf8_lossy(&field));
            self.first_panic.as_mut()?.spans.last_mut()?.fields.insert(key, value.into_owned());
        } else if tag == Tag::Module as u8 {
            self.modules.push(Module {
                name: self.get(Tag::ModuleName).to_vec(),
                build_id: self.get(Tag::BuildId).to_vec(),
                bias: words.next()?,
                addresses: words.next()?..words.next()?,
            });
        } else if tag == Tag::Frames as u8 {
            words.by_ref().for_each(|address| self.stack.push(address));
        } else if tag == Tag::InferredFrame as u8 {
            self.stack.mark_inferred(words.next()?);
        } else if tag == Tag::PanicFrame as u8 {
            self.panic_stack.push(words.next()?);
        } else if tag == Tag::Panic as u8 {
            self.end_panic([
                words.next()?,
                words.next()?,
                words.next()?,
                words.next()?,
                words.next()?,
            ]);
        }
        drop(words);
        *self.latest.get_mut(usize::from(tag))? = field;
        Some(())
    }

    fn end_panic(&mut self, [relation, line, column, gap, is_local]: [usize; 5]) {
        let place = Place {
            file: self.take_text(Tag::PanicFile),
            line: line as u32,
            column: column as u32,
        };
        let literal =
            Some(&*self.take_text(Tag::PanicLiteral).leak()).filter(|text| !text.is_empty());
        self.panic_stack.set_gap(gap as u64);
        let (message, stack) =
            (self.take_text(Tag::PanicMessage), mem::take(&mut self.panic_stack));
        let mut panic = Failure::now(Kind::Panic, Blame::Place { place, literal }, message, stack);
        panic.thread = self.take_text(Tag::PanicThread);
        panic.is_local |= is_local != 0;
        if relation == Relation::First as usize {
            self.first_panic = Some(panic);
        } else if relation == Relation::PassedTo as usize {
            self.passed_to = Some(panic);
        } else {
            self.possible_causes.push(Arc::new(panic));
        }
    }

    fn signal(&mut self) -> Failure {
        let (name, meaning) = (self.take_text(Tag::Signal), self.take_text(Tag::Meaning));
        // A fault beside a stack pointer that leads to no caller comes of a wild stack pointer.
        let overflow = self.get(Tag::IsOverflow) == [1] && self.stack.innermost_first().len() != 1;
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
        // The panic came before the session info and the breadcrumbs, so the signal has those.
        if let Some(panic) = self.first_panic.take() {
            let Failure { session, breadcrumbs, .. } = failure;
            failure = Failure { session, breadcrumbs, ..panic };
        }
        let id = |tag| self.get(tag).try_into().ok().map(u128::from_ne_bytes);
        Crash {
            failure,
            is_inferred: self.get(Tag::IsInferred) == [1],
            event_id: id(Tag::EventId),
            supersedes: id(Tag::Supersedes),
            switches: Switches::from_bytes(self.get(Tag::Switches).try_into().unwrap_or_default()),
            modules: self.modules,
            passed_to: self.passed_to,
            possible_causes: self.possible_causes,
        }
    }
}
