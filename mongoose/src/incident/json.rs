//! Writes the record as JSON, byte for byte as serde_json does.
//!
//! serde_json would add nearly a tenth to every user's clean build, for this one use. Reading is
//! left to it, behind the features that read.

use std::collections::BTreeMap;
use std::fmt::Write;

pub trait Json {
    fn write_json(&self, out: &mut String);

    fn to_json(&self) -> String {
        let mut out = String::new();
        self.write_json(&mut out);
        out
    }
}

pub fn write_object<'a>(
    members: &mut dyn Iterator<Item = (&'a str, &'a dyn Json)>,
    out: &mut String,
) {
    out.push('{');
    for (at, (key, value)) in members.enumerate() {
        out.push_str(if at == 0 { "" } else { "," });
        key.write_json(out);
        out.push(':');
        value.write_json(out);
    }
    out.push('}');
}

impl Json for str {
    fn write_json(&self, out: &mut String) {
        out.push('"');
        for character in self.chars() {
            match character {
                '"' => out.push_str("\\\""),
                '\\' => out.push_str("\\\\"),
                '\n' => out.push_str("\\n"),
                '\r' => out.push_str("\\r"),
                '\t' => out.push_str("\\t"),
                '\x08' => out.push_str("\\b"),
                '\x0c' => out.push_str("\\f"),
                ..' ' => _ = write!(out, "\\u{:04x}", u32::from(character)),
                _ => out.push(character),
            }
        }
        out.push('"');
    }
}

impl Json for String {
    fn write_json(&self, out: &mut String) {
        self.as_str().write_json(out);
    }
}

macro_rules! as_displayed {
    ($($name:ty),*) => {
        $(impl Json for $name {
            fn write_json(&self, out: &mut String) {
                _ = write!(out, "{self}");
            }
        })*
    };
}
as_displayed!(bool, u32, u64);

impl<T: Json> Json for Option<T> {
    fn write_json(&self, out: &mut String) {
        match self {
            Some(value) => value.write_json(out),
            None => out.push_str("null"),
        }
    }
}

impl<T: Json> Json for [T] {
    fn write_json(&self, out: &mut String) {
        out.push('[');
        for (at, item) in self.iter().enumerate() {
            out.push_str(if at == 0 { "" } else { "," });
            item.write_json(out);
        }
        out.push(']');
    }
}

impl Json for BTreeMap<String, String> {
    fn write_json(&self, out: &mut String) {
        write_object(&mut self.iter().map(|(key, value)| (key.as_str(), value as &dyn Json)), out);
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::incident::Incident;

    #[test]
    fn any_incident_is_written_as_serde_json_writes_it() {
        let mut rng = fastrand::Rng::with_seed(8);
        let mut text = || -> String {
            let highest = rng.choice(['\u{a0}', char::MAX]).unwrap();
            (0..rng.usize(..40)).map(|_| rng.char(..=highest)).collect()
        };
        for round in 0..500_u64 {
            let frames = json!([
                {},
                { "function": text(), "file": text(), "line": round, "source": text(), "in_app": true },
                { "module": text(), "build_id": text(), "offset": u64::MAX, "omitted_before": round },
            ]);
            let mut record = json!({
                "schema": 1, "identifier": "00042", "extended": text(), "basis": "call_path",
                "fingerprint": "ffffffffffffffff", "call_path": "0000000000000001",
                "event_id": text(), "time": "2026-12-01T09:41:07.126-03:30", "fatal": false,
                "kind": "signal", "message": text(), "thread": text(), "frames": [], "session": {},
            });
            if round % 2 == 0 {
                record["function"] = text().into();
                record["location"] = json!({ "file": text(), "line": u32::MAX, "column": 0 });
                record["passed_to"] = json!({ "thread": text(), "frames": frames });
                record["frames"] = frames;
                record["session"] = json!({ text(): text(), text(): text() });
            }
            let incident: Incident = serde_json::from_value(record).unwrap();
            assert_eq!(incident.to_json(), serde_json::to_string(&incident).unwrap());
        }
    }
}
