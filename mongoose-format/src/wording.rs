//! Finds the literal from which an error's text was made. The map has only the length and a digest
//! of each fixed piece of a literal; `docs/formats.md` describes them.

use std::cell::{OnceCell, RefCell};
use std::collections::HashMap;
use std::fmt::Write;

use crate::blob::Reader;
use crate::function_map::{Function, Position};
use crate::locate::Locator;

const MULTIPLIER: u32 = 0x0100_0193;
/// The top twelve bits of a digest are made from this many bytes, so that it can be searched for.
const ANCHOR: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Piece {
    len: usize,
    digest: u32,
}

/// A literal that becomes an error's text.
pub struct Wording {
    file: usize,
    /// Where it is.
    pub position: Position,
    /// Before, between and after its placeholders. Only the first and the last can be empty.
    pieces: Vec<Piece>,
}

impl Wording {
    /// The key of a literal that several functions share.
    pub fn key(&self) -> String {
        let mut key = "wording".to_owned();
        self.pieces.iter().for_each(|piece| _ = write!(key, " {}:{:08x}", piece.len, piece.digest));
        key
    }

    /// Data cannot change how a text begins or ends, so that counts most.
    fn rank(&self) -> impl Ord {
        let ends =
            [self.pieces.first(), self.pieces.last()].map(|piece| piece.map(|piece| piece.len));
        (ends, self.pieces.iter().map(|piece| piece.len).sum::<usize>(), &self.pieces)
    }
}

impl<'a> Locator<'a> {
    /// Every literal in the map.
    pub fn wordings(&self) -> Vec<Wording> {
        let mut wordings = Vec::new();
        read(Reader(self.map.wordings), &mut wordings);
        wordings
    }

    /// The function that holds it.
    pub fn author_of(&self, wording: &Wording) -> Option<Function<'a>> {
        self.function_in(self.map.files.get(wording.file)?, wording.position)
    }

    /// Each place that has the literal which fits `text` best.
    pub fn authors_of<'w>(
        &self,
        text: &str,
        wordings: &'w [Wording],
    ) -> Vec<(&'w Wording, Function<'a>)> {
        let text = Text::new(text.as_bytes());
        let fitting = Vec::from_iter(wordings.iter().filter(|wording| text.fits(&wording.pieces)));
        let Some(best) = fitting.iter().copied().max_by_key(|wording| wording.rank()) else {
            return Vec::new();
        };
        let same = fitting.into_iter().filter(|wording| wording.pieces == best.pieces);
        same.filter_map(|wording| Some((wording, self.author_of(wording)?))).collect()
    }
}

fn read(mut reader: Reader, wordings: &mut Vec<Wording>) -> Option<()> {
    for _ in 0..reader.number()? {
        let (file, mut line) = (reader.number()? as usize, 0_u32);
        for _ in 0..reader.number()? {
            line = line.checked_add(reader.number()?)?;
            let mut wording =
                Wording { file, position: (line, reader.number()?), pieces: Vec::new() };
            for _ in 0..reader.number()? {
                let len = reader.number()? as usize;
                wording
                    .pieces
                    .push(Piece { len, digest: if len == 0 { 0 } else { reader.word()? } });
            }
            wordings.push(wording);
        }
    }
    Some(())
}

/// A text in which the digest of any part takes constant time.
struct Text {
    /// The hash of each beginning of it, from the empty one. Mixing is linear, so it is done here.
    hashes: Vec<u32>,
    /// For each width of anchor, the positions that have each anchor, in order.
    anchors: [OnceCell<Vec<Vec<u32>>>; ANCHOR],
    /// For a length and a common anchor, the digests that occur. Many literals ask for the same.
    sieves: RefCell<HashMap<(usize, u32), Sieve>>,
}

/// An anchor is common if it has more positions than this.
const FEW: usize = 64;

/// A bit for each value of a digest's lowest thirteen bits.
struct Sieve([u64; 128]);

impl Sieve {
    fn of(digests: impl Iterator<Item = u32>) -> Self {
        let mut bits = [0; 128];
        digests.for_each(|digest| bits[digest as usize / 64 % 128] |= 1 << (digest % 64));
        Self(bits)
    }

    fn may_have(&self, digest: u32) -> bool {
        self.0[digest as usize / 64 % 128] >> (digest % 64) & 1 == 1
    }
}

fn mixed(hash: u32) -> u32 {
    hash.wrapping_mul(0x9e37_79b1)
}

impl Text {
    fn new(text: &[u8]) -> Self {
        let mut hash = 0_u32;
        let hashes = text.iter().map(|&byte| {
            hash = hash.wrapping_mul(MULTIPLIER).wrapping_add(byte.into());
            mixed(hash)
        });
        let hashes = [0].into_iter().chain(hashes).collect();
        Self { hashes, anchors: Default::default(), sieves: Default::default() }
    }

    fn len(&self) -> usize {
        self.hashes.len() - 1
    }

    /// Gives the hash of the `len` bytes at a position.
    fn hasher(&self, len: usize) -> impl Fn(usize) -> u32 {
        let shift = MULTIPLIER.wrapping_pow(len as u32);
        let (starts, ends) = (&self.hashes[..self.hashes.len() - len], &self.hashes[len..]);
        move |at| ends[at].wrapping_sub(starts[at].wrapping_mul(shift))
    }

    fn has(&self, piece: Piece, at: usize) -> bool {
        self.hasher(piece.len.min(ANCHOR))(at) & 0xfff0_0000 | self.hasher(piece.len)(at) >> 12
            == piece.digest
    }

    /// The end of the first `piece` that lies between two positions.
    fn find(&self, piece: Piece, from: usize, to: usize) -> Option<usize> {
        let (width, last) = (piece.len.min(ANCHOR), to.checked_sub(piece.len)?);
        let anchors = self.anchors[width.checked_sub(1)?].get_or_init(|| {
            let (mut anchors, hash) = (vec![Vec::new(); 1 << 12], self.hasher(width));
            (0..=self.len() - width)
                .for_each(|at| anchors[hash(at) as usize >> 20].push(at as u32));
            anchors
        });
        let (positions, hash) = (&anchors[piece.digest as usize >> 20], self.hasher(piece.len));
        let count_before = |limit: usize| positions.partition_point(|&at| (at as usize) < limit);
        if positions.len() > FEW {
            let fitting = &positions[..count_before(self.len() - piece.len + 1)];
            let sift = || Sieve::of(fitting.iter().map(|&at| hash(at as usize) >> 12));
            let mut sieves = self.sieves.borrow_mut();
            if !sieves
                .entry((piece.len, piece.digest >> 20))
                .or_insert_with(sift)
                .may_have(piece.digest)
            {
                return None;
            }
        }
        let within = positions.get(count_before(from)..count_before(last + 1))?;
        let is_it = |&&at: &&u32| hash(at as usize) >> 12 == piece.digest & 0xf_ffff;
        within.iter().find(is_it).map(|&at| at as usize + piece.len)
    }

    fn fits(&self, pieces: &[Piece]) -> bool {
        match *pieces {
            [] => false,
            [whole] => whole.len == self.len() && self.has(whole, 0),
            [first, ref middle @ .., last] => {
                self.len().checked_sub(last.len).filter(|&end| end >= first.len).is_some_and(
                    |end| {
                        self.has(first, 0)
                            && self.has(last, end)
                            && middle
                                .iter()
                                .try_fold(first.len, |from, &piece| self.find(piece, from, end))
                                .is_some()
                    },
                )
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn piece(bytes: &[u8]) -> Piece {
        let (text, len) = (Text::new(bytes), bytes.len());
        let anchor = text.hasher(len.min(ANCHOR))(0) & 0xfff0_0000;
        Piece { len, digest: anchor | text.hasher(len)(0) >> 12 }
    }

    /// With two letters every anchor is common, so a long text goes through the sieves.
    #[test]
    fn a_piece_is_found_where_a_plain_search_finds_it() {
        let mut rng = fastrand::Rng::with_seed(3);
        for text_len in [40, 3000] {
            let mut letters = |len| String::from_iter((0..len).map(|_| rng.char('a'..='b')));
            let whole = letters(text_len);
            let text = Text::new(whole.as_bytes());
            for round in 0..200 {
                let (part, from, to) = (letters(1 + round % 14), round % 9, text_len - round % 7);
                let expected = whole[from..to].find(&part).map(|at| from + at + part.len());
                assert_eq!(text.find(piece(part.as_bytes()), from, to), expected, "{part}");
            }
        }
    }
}
