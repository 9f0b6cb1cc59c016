//! What Mongoose knows while it runs. The hook is handed nothing, so it is reached through a static.

use std::sync::{Arc, Mutex, MutexGuard, OnceLock};
use std::time::{Duration, Instant};

use super::assemble::{Assembler, Assembly};
use crate::capture::panic::ThreadToken;
use crate::dispatch::registry::Roster;
use crate::incident::Incident;
use crate::outcome::{Case, Decision, Event, Fate, Repeats};
use crate::program::Program;
use crate::resolve::symbols::Tables;
use crate::supervisor::task::Task;
use crate::sys::{lock, try_lock};

/// What is fixed from Mongoose's start in a program to its stop.
pub struct Runtime {
    pub program: &'static Program,
    /// The thread that started it.
    pub main: ThreadToken,
    /// `MONGOOSE=off`: identifiers are still computed, but nothing is caught or reported.
    pub is_off: bool,
    pub assembler: Assembler,
    declared: Roster,
}

pub type Work = dyn Fn(&mut Assembly) -> Vec<Incident> + Send + Sync;

/// What changes. No code of the user's runs, and nothing is waited for, while it is locked.
pub struct State {
    pub current: Option<Arc<Runtime>>,
    pub registered: Roster,
    pub newest: Option<Newest>,
    pub fate: Fate,
    pub repeats: Repeats,
    pub has_ticker: bool,
    /// Batches that are with the reporters, or on their way there.
    pub batches: usize,
    /// Whether `fate` has yet to hear that this is a forked child.
    is_newly_forked: bool,
}

/// What `last_incident` returns.
#[derive(Clone)]
pub enum Newest {
    /// A survived panic, which becomes an incident only when someone needs it to.
    Panic(Arc<Case>, Arc<Runtime>),
    Incident(Arc<Incident>),
}

static STATE: Mutex<State> = Mutex::new(State {
    current: None,
    registered: Roster::EMPTY,
    newest: None,
    fate: Fate::UNSTARTED,
    repeats: Repeats::NONE,
    has_ticker: false,
    batches: 0,
    is_newly_forked: false,
});

pub fn state() -> MutexGuard<'static, State> {
    lock(&STATE)
}

/// For a crashed process, which must not wait.
pub fn try_state() -> Option<MutexGuard<'static, State>> {
    try_lock(&STATE)
}

/// The moment of the first failure. It is set with the state locked.
static EPOCH: OnceLock<Instant> = OnceLock::new();

/// The time, as `fate` counts it. Safe in a signal handler.
pub fn time() -> Duration {
    EPOCH.get().map_or(Duration::ZERO, Instant::elapsed)
}

impl State {
    /// A forked child has neither its parent's duties nor its threads. Most children call `exec`
    /// at once, so nothing is freed yet.
    pub fn note_fork(&mut self) {
        (self.is_newly_forked, self.has_ticker, self.batches) = (true, false, 0);
    }

    pub fn now(&mut self) -> Duration {
        let now = EPOCH.get_or_init(Instant::now).elapsed();
        if std::mem::take(&mut self.is_newly_forked) {
            self.fate.handle(Event::Forked, now);
            self.repeats.take_all();
        }
        now
    }

    pub fn decide(&mut self, event: Event) -> Vec<Decision> {
        let now = self.now();
        self.fate.handle(event, now)
    }

    pub fn admit(&mut self, incident: Incident) -> Option<Incident> {
        let now = self.now();
        self.repeats.admit(incident, now)
    }
}

impl Runtime {
    pub fn new(program: &'static Program, declared: Roster, is_off: bool) -> Arc<Self> {
        let (main, assembler) = (ThreadToken::current(), Assembler::new(program));
        Arc::new(Self { program, main, is_off, assembler, declared })
    }

    pub fn current() -> Option<Arc<Self>> {
        state().current.clone()
    }

    /// The current one, unless it is switched off.
    pub fn active() -> Option<Arc<Self>> {
        Self::current().filter(|runtime| !runtime.is_off)
    }

    pub fn is_current(self: &Arc<Self>) -> bool {
        Self::current().is_some_and(|current| Arc::ptr_eq(&current, self))
    }

    pub fn roster(&self) -> Roster {
        let mut roster = self.declared.clone();
        roster.extend(state().registered.clone());
        roster
    }

    /// Makes incidents for someone who cannot wait long. If the debug info takes more than half of
    /// the deadline to read, or more than three seconds, they are made without it.
    pub fn assemble_in_time(self: &Arc<Self>, work: Arc<Work>) -> Vec<Incident> {
        let Some(&quicker) = self.program.lookup.quicker else { return self.assembler.run(&*work) };
        let limit = Instant::now() + (self.program.deadline() / 2).min(Duration::from_secs(3));
        let (runtime, shared) = (self.clone(), work.clone());
        match Task::spawn(move || runtime.assembler.run(&*shared)).wait(limit) {
            Some(Ok(incidents)) => incidents,
            _ => work(&mut self.assembler.with(quicker, &mut { Tables::UNREAD })),
        }
    }

    /// The longest that reporting a fatal incident can take.
    pub fn patience(&self) -> Duration {
        self.program.deadline() + self.roster().longest_dialog() + Duration::from_secs(8)
    }
}
