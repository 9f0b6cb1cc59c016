//! From records to bugs, commonest first.

mod bug;
mod joins;
mod likeness;
mod occurrences;

use std::borrow::Cow;
use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;

use anyhow::{Context, Result};
use jiff::Timestamp;
use jiff::tz::TimeZone;
use mongoose_format::key::Digits;

use crate::notes::Notes;
use crate::output::shortened;
use crate::record::{Record, Variant};
pub use bug::{Bug, Key};
use likeness::Sample;
use occurrences::{Occurrence, Occurrences};

/// These keep memory flat, however varied the records are.
const MOST_VARIANTS: usize = 30_000;
const MOST_VARIANTS_OF_A_BUG: usize = 500;
const MOST_CALLERS: usize = 30_000;
const MOST_CALLERS_OF_A_BUG: usize = 100;
const LONGEST_CALLER: usize = 300;
/// Later bugs are told apart by their five digits alone.
const MOST_FINGERPRINTS: usize = 10_000;
/// Later bugs keep no traceback.
const MOST_DETAIL_BYTES: usize = 12 << 20;

pub struct Ranking<'a> {
    notes: &'a Notes,
    bugs: BTreeMap<Key, Bug>,
    /// Each has a number, in the order in which they were met, and the number of its first caller.
    variants: HashMap<(Key, Variant), (u32, u32)>,
    /// Each bug's callers, with a variant of that bug. They are numbered from 1, and 0 is none.
    callers: Vec<(Rc<str>, u32)>,
    occurrences: Occurrences,
    detail_bytes: usize,
    /// For each number, how often the console's apology has it, and the latest of those.
    apologies: BTreeMap<Digits, (u64, Record)>,
}

impl<'a> Ranking<'a> {
    pub fn new(notes: &'a Notes) -> Self {
        Self {
            notes,
            bugs: BTreeMap::new(),
            variants: HashMap::new(),
            callers: Vec::new(),
            occurrences: Occurrences::default(),
            detail_bytes: 0,
            apologies: BTreeMap::new(),
        }
    }

    /// Returns whether the record's variant will be listed.
    pub fn add(&mut self, mut record: Record) -> bool {
        if record.is_apology {
            let count = self.apologies.get(&record.digits).map_or(0, |(count, _)| *count);
            self.apologies.insert(record.digits, (count + 1, record));
            return true;
        }
        let is_lumped = self.bugs.len() >= MOST_FINGERPRINTS
            && !self.bugs.contains_key(&(record.digits, record.fingerprint));
        record.fingerprint.take_if(|_| is_lumped);
        let key = (record.digits, record.fingerprint);
        let (held, variant_count, callers_met) = match self.bugs.get(&key) {
            Some(bug) => (bug.example.weight(), bug.variants_met, &bug.callers_met[..]),
            None => (0, 0, &[][..]),
        };

        let name = record.caller().map(|name| match name.len() {
            ..=LONGEST_CALLER => Cow::from(name),
            _ => Cow::from(shortened(name, LONGEST_CALLER)),
        });
        let name_of = |caller: &u32| &*self.callers[*caller as usize - 1].0;
        let found = name.as_deref().map(|name| callers_met.binary_search_by_key(&name, name_of));
        let has_room =
            callers_met.len() < MOST_CALLERS_OF_A_BUG && self.callers.len() < MOST_CALLERS;
        let caller = match found {
            Some(Ok(at)) => callers_met[at],
            Some(Err(_)) if has_room => self.callers.len() as u32 + 1,
            _ => 0,
        };
        let new_caller_at = found.and_then(Result::err);

        let (mut variant, known_before) = ((key, record.variant.clone()), self.variants.len());
        let has_room = variant_count < MOST_VARIANTS_OF_A_BUG && known_before < MOST_VARIANTS;
        let is_left_out =
            !has_room && variant.1 != Variant::default() && !self.variants.contains_key(&variant);
        if is_left_out {
            variant.1 = Variant::default();
        }
        let (number, _) = *self.variants.entry(variant).or_insert((known_before as u32, caller));
        if new_caller_at.is_some() && caller != 0 {
            self.callers.extend(name.map(|name| (name.into(), number)));
        }
        self.occurrences.add(&record, number, caller);
        let is_since_fix =
            self.notes.get(record.digits).and_then(|note| note.is_fixed_by(record.version()?));
        let sample = is_since_fix.map(|is_since_fix| (Sample::of(&record), is_since_fix));

        let is_too_heavy =
            self.detail_bytes - held + record.weight() > MOST_DETAIL_BYTES.max(self.detail_bytes);
        if is_too_heavy {
            record.lighten();
        }
        let bug = match self.bugs.entry(key) {
            Entry::Occupied(known) => {
                let bug = known.into_mut();
                bug.learn(record);
                bug
            }
            Entry::Vacant(new) => new.insert(Bug::new(record)),
        };
        bug.variants_met += self.variants.len() - known_before;
        bug.is_exact &= !is_left_out && !is_lumped;
        if let Some(at) = new_caller_at {
            match caller {
                0 => bug.is_exact = false,
                _ => bug.callers_met.insert(at, caller),
            }
        }
        if let Some((sample, is_since_fix)) = sample {
            bug.likeness.get_or_insert_default().add(sample, is_since_fix);
        }
        self.detail_bytes = self.detail_bytes - held + bug.example.weight();
        !is_left_out
    }

    /// An apology's incident may be in the logs too, so only those beyond the logs' count are added.
    fn add_apologies(&mut self) {
        for (digits, (count, record)) in std::mem::take(&mut self.apologies) {
            let with_number = self
                .bugs
                .range((digits, None)..=(digits, Some(u64::MAX)))
                .filter(|(_, bug)| bug.count > 0);
            let (keys, counts): (Vec<Key>, Vec<u64>) =
                with_number.map(|(key, bug)| (*key, bug.count)).unzip();
            let more = counts.into_iter().fold(count, u64::saturating_sub);
            let (key, day) =
                (if let [only] = keys[..] { only } else { (digits, None) }, record.clock.date());
            if more > 0 {
                let bug = self.bugs.entry(key).or_insert_with(|| Bug::new(record));
                bug.add_incidents(day, more);
                bug.add_to_variant(Variant::default(), None, more);
            }
        }
    }

    pub fn finish(mut self) -> Result<Vec<Bug>> {
        let mut variants: Vec<_> = std::mem::take(&mut self.variants).into_iter().collect();
        variants.sort_unstable_by_key(|(_, number)| *number);
        // A record without a fingerprint belongs to the bug with its number, if there is just one.
        for ((key, _), _) in
            variants.iter_mut().filter(|(((_, fingerprint), _), _)| fingerprint.is_none())
        {
            let with_fingerprint = self.bugs.range((key.0, Some(0))..=(key.0, Some(u64::MAX)));
            let [only] = with_fingerprint.map(|(key, _)| *key).collect::<Vec<_>>()[..] else {
                continue;
            };
            if let Some((unsure, bug)) = self.bugs.remove(key).zip(self.bugs.get_mut(&only)) {
                bug.absorb(unsure);
            }
            *key = only;
        }

        self.count(variants)?;
        self.add_apologies();
        let bugs = self.bugs.into_values().filter(|bug| bug.count > 0).collect();
        Ok(joins::join(bugs, self.notes))
    }

    /// Counts the incidents of each bug, variant and caller. `variants` are in the order of their
    /// numbers.
    fn count(&mut self, variants: Vec<((Key, Variant), (u32, u32))>) -> Result<()> {
        let zone = TimeZone::system();
        let mut of_variant = vec![None; variants.len()];
        let mut of_caller = vec![0_u64; self.callers.len() + 1];
        let count = |occurrence: &Occurrence| {
            let (variant, incidents) = (occurrence.variant as usize, occurrence.incidents());
            let ((key, _), _) = &variants[variant];
            let time = Timestamp::from_second(occurrence.unix_seconds).unwrap_or_default();
            if let Some(bug) = self.bugs.get_mut(key) {
                bug.add_incidents(zone.to_datetime(time).date(), incidents);
            }
            for total in
                [of_variant[variant].get_or_insert(0), &mut of_caller[occurrence.caller as usize]]
            {
                *total = total.saturating_add(incidents);
            }
        };
        std::mem::take(&mut self.occurrences)
            .each_distinct(count)
            .context("a temporary file cannot be read back")?;

        for ((name, variant), &count) in self.callers.iter().zip(&of_caller[1..]) {
            let ((key, _), _) = &variants[*variant as usize];
            if count > 0
                && let Some(bug) = self.bugs.get_mut(key)
            {
                bug.add_to_caller(name.clone(), count);
            }
        }
        for (((key, variant), (_, caller)), count) in variants.into_iter().zip(of_variant) {
            let Some((bug, count)) = self.bugs.get_mut(&key).zip(count) else { continue };
            // The default variant stands for many, so it has no one caller.
            let caller = match (caller as usize).checked_sub(1) {
                Some(at) if variant != Variant::default() => Some(self.callers[at].0.clone()),
                _ => None,
            };
            bug.add_to_variant(variant, caller, count);
        }
        for bug in self.bugs.values_mut() {
            bug.looks_like_several = bug.function.is_none() && bug.callers().len() > 1;
        }
        Ok(())
    }
}
