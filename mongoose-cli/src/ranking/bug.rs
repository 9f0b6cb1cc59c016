//! All that is known of one bug.

use std::collections::{BTreeMap, BTreeSet};

use jiff::{Timestamp, civil};
use semver::Version;

use crate::record::{Record, Variant};

const MOST_VERSIONS: usize = 200;

pub struct Bug {
    /// The newest incident that has a traceback, if any has.
    pub example: Record,
    /// The function's name in the latest version.
    pub function: Option<String>,
    named_by: Option<Version>,
    pub first_seen: Timestamp,
    pub last_seen: Timestamp,
    pub count: u64,
    pub per_day: BTreeMap<civil::Date, u64>,
    /// Short lines, which do not say their variant, are counted under the default one.
    pub variants: BTreeMap<Variant, u64>,
    pub(super) variants_met: usize,
    /// False once it has had more variants or versions than are kept, or may be several bugs.
    pub is_exact: bool,
    versions: BTreeSet<String>,
    /// The session values that all incidents have, of those that have any.
    pub shared: Option<Vec<(String, String)>>,
}

fn version_of(record: &Record) -> Option<Version> {
    record.version()?.parse().ok()
}

impl Bug {
    pub fn new(record: Record) -> Self {
        Self {
            function: record.function.clone(),
            named_by: if record.function.is_some() { version_of(&record) } else { None },
            first_seen: record.time,
            last_seen: record.time,
            count: 0,
            per_day: BTreeMap::new(),
            variants: BTreeMap::new(),
            variants_met: 0,
            is_exact: true,
            versions: record.version().into_iter().map(str::to_owned).collect(),
            shared: Some(record.session.clone()).filter(|session| !session.is_empty()),
            example: record,
        }
    }

    /// Takes in everything but the counts, so a second copy of a record changes nothing.
    pub fn learn(&mut self, record: Record) {
        self.first_seen = self.first_seen.min(record.time);
        self.last_seen = self.last_seen.max(record.time);
        if let Some(version) = record.version().filter(|version| !self.versions.contains(*version))
        {
            self.versions.insert(version.to_owned());
            if self.versions.len() > MOST_VERSIONS {
                self.is_exact = false;
                self.versions.pop_first();
            }
        }
        self.share(&record.session);
        if record.function.is_some() {
            self.learn_name(&record);
        }
        if self.example.is_outdone_by(&record) {
            self.example = record;
        }
    }

    fn learn_name(&mut self, record: &Record) {
        let version = version_of(record);
        if self.function.is_none() || (&version, record.time) >= (&self.named_by, self.last_seen) {
            self.function.clone_from(&record.function);
            self.named_by = version;
        }
    }

    fn share(&mut self, session: &[(String, String)]) {
        if !session.is_empty() {
            self.shared
                .get_or_insert_with(|| session.to_vec())
                .retain(|pair| session.contains(pair));
        }
    }

    /// Takes in the incidents that had this bug's number but no fingerprint.
    pub fn absorb(&mut self, other: Self) {
        self.first_seen = self.first_seen.min(other.first_seen);
        self.last_seen = self.last_seen.max(other.last_seen);
        self.is_exact &= other.is_exact;
        self.versions.extend(other.versions);
        self.share(&other.shared.unwrap_or_default());
        let fingerprint = self.example.fingerprint;
        self.learn(Record { fingerprint, ..other.example });
    }

    pub fn add_incidents(&mut self, variant: &Variant, day: civil::Date, incidents: u64) {
        if !self.variants.contains_key(variant) {
            self.variants.insert(variant.clone(), 0);
        }
        let totals = [&mut self.count, self.per_day.entry(day).or_default()];
        for total in totals.into_iter().chain(self.variants.get_mut(variant)) {
            *total = total.saturating_add(incidents);
        }
    }

    pub fn variant_count(&self) -> usize {
        self.variants.keys().filter(|variant| **variant != Variant::default()).count().max(1)
    }

    /// The number of variants, with a `+` if there may be more.
    pub fn variant_count_text(&self) -> String {
        format!("{}{}", self.variant_count(), if self.is_exact { "" } else { "+" })
    }

    /// The versions that have the bug, oldest first.
    pub fn versions(&self) -> Vec<&str> {
        let mut versions: Vec<&str> = self.versions.iter().map(String::as_str).collect();
        versions.sort_by_cached_key(|version| Version::parse(version).ok());
        versions
    }

    /// The function, or else the file.
    pub fn place(&self) -> &str {
        let file = self.example.variant.place.as_ref().map(|(file, _)| file);
        self.function.as_ref().or(file).map_or("", String::as_str)
    }
}
