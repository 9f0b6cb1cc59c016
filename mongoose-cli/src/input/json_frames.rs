//! Finds the user's innermost function in a JSON record's frames, without parsing them all.

use std::borrow::Cow;

use serde::Deserialize;
use serde_json::value::RawValue;

#[derive(Deserialize)]
struct Frame<'a> {
    #[serde(borrow, default)]
    function: Cow<'a, str>,
    #[serde(default)]
    in_app: bool,
}

/// The frames are most recent last, so the search starts at the end and seldom goes far.
pub fn innermost_own_function(frames: &RawValue) -> Option<String> {
    let mut rest = frames.get();
    loop {
        let frame;
        (rest, frame) = split_last_object(rest)?;
        if let Some(function) = own_function(frame) {
            return Some(function.into_owned());
        }
    }
}

/// The frame's function, if it is the user's. Most frames are spelled just as the library writes
/// them, and need no parser.
fn own_function(frame: &str) -> Option<Cow<'_, str>> {
    if frame.ends_with(r#","in_app":false}"#) {
        return None;
    }
    if frame.ends_with(r#","in_app":true}"#)
        && let Some(rest) = frame.strip_prefix(r#"{"function":""#)
        && let Some(end @ 1..) = rest.bytes().position(|byte| byte == b'"' || byte == b'\\')
        && rest.as_bytes()[end] == b'"'
    {
        return Some(rest[..end].into());
    }
    let Frame { function, in_app } = serde_json::from_str(frame).ok()?;
    (in_app && !function.is_empty()).then_some(function)
}

/// The last object in `json`, after the text before it. `json` must be the beginning of valid JSON,
/// and must not end inside a string or an object.
fn split_last_object(json: &str) -> Option<(&str, &str)> {
    let bytes = json.as_bytes();
    let (mut at, mut depth, mut end) = (bytes.len(), 0_usize, 0);
    loop {
        at = at.checked_sub(1)?;
        match bytes[at] {
            // Read backwards, a string ends at the first quote with no backslash before it.
            b'"' => loop {
                at = at.checked_sub(1)?;
                if bytes[at] == b'"' && (at == 0 || bytes[at - 1] != b'\\') {
                    break;
                }
            },
            b'}' => {
                end = end.max(at + 1);
                depth += 1;
            }
            b'{' if depth == 1 => return Some((&json[..at], &json[at..end])),
            b'{' => depth = depth.checked_sub(1)?,
            _ => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_text_or_unknown_field_passes_for_a_frame() {
        let own = r#"{ "in_app" : true, "source": "} \"{\\", "function": "shop::p\u0061y" }"#;
        for (later, expected) in [
            (r#"{"function":"dep::f","in_app":false,"inferred":true}"#, "shop::pay"),
            (r#"{"source":"{\"function\":\"fake\",\"in_app\":true}"}"#, "shop::pay"),
            (r#"{"new":[{"function":"fake","in_app":true}]}"#, "shop::pay"),
            (r#"{"in_app":true}, {"function":null,"in_app":true}, 7, "}""#, "shop::pay"),
            (r#"{"function":"shop::tip","new":{},"in_app":true}"#, "shop::tip"),
            (r#"{"function":"shop::t\u0069p","in_app":true}"#, "shop::tip"),
        ] {
            let frames = RawValue::from_string(format!("[{own}, {later}]")).unwrap();
            assert_eq!(innermost_own_function(&frames).as_deref(), Some(expected), "{later}");
        }
        for frames in ["[]", "3", r#""{""#, "[{}]"] {
            let frames = RawValue::from_string(frames.to_owned()).unwrap();
            assert_eq!(innermost_own_function(&frames), None);
        }
    }
}
