//! Finds the literal from which an error's text was made. The map has only the length and a digest
//! of each fixed piece of a literal; `docs/formats.md` describes them.

use std::fmt::Write;

use crate::blob::Reader;
use crate::digest::{Piece, Text};
use crate::function_map::{Function, Position};
use crate::locate::Locator;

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
                    .push(Piece { len, digest: if len == 0 { 0 } else { reader.u32_le()? } });
            }
            wordings.push(wording);
        }
    }
    Some(())
}
