//! Searching in text.
//!
//! Each use of `str`'s own searches is inlined, at up to 2 kB a time in every user's program. These
//! share one copy.

/// What comes before the first `mark`, and what comes after it.
#[inline(never)]
pub fn halves<'a>(text: &'a str, mark: &str) -> Option<(&'a str, &'a str)> {
    text.split_once(mark)
}

#[inline(never)]
pub fn has(text: &str, mark: &str) -> bool {
    text.contains(mark)
}

/// What comes before the first `mark`, or all of `text`.
pub fn before<'a>(text: &'a str, mark: &str) -> &'a str {
    halves(text, mark).map_or(text, |(first, _)| first)
}

/// What lies between the marks, of which there is always at least one piece.
#[inline(never)]
pub fn pieces<'a>(mut text: &'a str, mark: &str) -> Vec<&'a str> {
    let mut pieces = Vec::new();
    while let Some((first, rest)) = halves(text, mark).filter(|_| !mark.is_empty()) {
        pieces.push(first);
        text = rest;
    }
    pieces.push(text);
    pieces
}

#[inline(never)]
pub fn replaced(text: &str, mark: &str, with: &str) -> String {
    pieces(text, mark).join(with)
}
