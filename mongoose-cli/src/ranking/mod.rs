//! From records to bugs, commonest first.

mod bug;
mod occurrences;

use std::cmp::Reverse;
use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, HashMap};

use anyhow::{Context, Result};
use jiff::Timestamp;
use jiff::tz::TimeZone;
use mongoose_format::key::Digits;

use crate::record::{Record, Variant};
pub use bug::Bug;
use occurrences::{Occurrence, Occurrences};

/// Five digits can collide, so bugs are told apart by the fingerprint where there is one.
type Key = (Digits, Option<u64>);

/// These keep memory flat, however varied the records are.
const MOST_VARIANTS: usize = 30_000;
const MOST_VARIANTS_OF_A_BUG: usize = 500;
/// Later bugs are told apart by their five digits alone.
const MOST_FINGERPRINTS: usize = 10_000;
/// Later bugs keep no traceback.
const MOST_DETAIL_BYTES: usize = 12 << 20;

#[derive(Default)]
pub struct Ranking {
    bugs: BTreeMap<Key, Bug>,
    /// Numbered in the order in which they were met.
    variants: HashMap<(Key, Variant), u64>,
    occurrences: Occurrences,
    detail_bytes: usize,
    /// For each number, how often the console's apology has it, and the latest of those.
    apologies: BTreeMap<Digits, (u64, Record)>,
}

impl Ranking {
    pub fn add(&mut self, mut record: Record) {
        if record.is_apology {
            let count = self.apologies.get(&record.digits).map_or(0, |(count, _)| *count);
            return drop(self.apologies.insert(record.digits, (count + 1, record)));
        }
        let is_lumped = self.bugs.len() >= MOST_FINGERPRINTS
            && !self.bugs.contains_key(&(record.digits, record.fingerprint));
        record.fingerprint.take_if(|_| is_lumped);
        let key = (record.digits, record.fingerprint);
        let (held, variant_count) =
            self.bugs.get(&key).map_or((0, 0), |bug| (bug.example.weight(), bug.variants_met));

        let (mut variant, known_before) = ((key, record.variant.clone()), self.variants.len());
        let has_room = variant_count < MOST_VARIANTS_OF_A_BUG && known_before < MOST_VARIANTS;
        let is_left_out =
            !has_room && variant.1 != Variant::default() && !self.variants.contains_key(&variant);
        if is_left_out {
            variant.1 = Variant::default();
        }
        let number = *self.variants.entry(variant).or_insert(known_before as u64);
        self.occurrences.add(&record, number);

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
        self.detail_bytes = self.detail_bytes - held + bug.example.weight();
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
                self.bugs.entry(key).or_insert_with(|| Bug::new(record)).add_incidents(
                    &Variant::default(),
                    day,
                    more,
                );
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

        let zone = TimeZone::system();
        let count = |occurrence: &Occurrence| {
            let ((key, variant), _) = &variants[occurrence.variant as usize];
            let time = Timestamp::from_second(occurrence.unix_seconds).unwrap_or_default();
            if let Some(bug) = self.bugs.get_mut(key) {
                bug.add_incidents(variant, zone.to_datetime(time).date(), occurrence.incidents());
            }
        };
        std::mem::take(&mut self.occurrences)
            .each_distinct(count)
            .context("a temporary file cannot be read back")?;

        self.add_apologies();

        let mut bugs: Vec<Bug> = self.bugs.into_values().filter(|bug| bug.count > 0).collect();
        bugs.sort_by_key(|bug| Reverse(bug.count));
        Ok(bugs)
    }
}
