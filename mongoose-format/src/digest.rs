//! The digest that the map has in place of an error's text.

/// `docs/formats.md` describes it.
pub fn digest(piece: &[u8]) -> u32 {
    let (mut hash, mut start, mut at) = (0_u64, 0, 0);
    while at < piece.len() {
        hash = (hash * 0x0100_0193 + piece[at] as u64) & 0xffff_ffff;
        at += 1;
        if at <= 4 {
            start = hash;
        }
    }
    let mixed = |hash: u64| (hash as u32).wrapping_mul(0x9e37_79b1);
    mixed(start) & 0xfff0_0000 | mixed(hash) >> 12
}
