//! The bytes in which `mongoose strip` notes that it has given this program a frame table.

use std::hint::black_box;

use mongoose_format::frame_table::UNSEALED;

static SEAL: [u8; 25] = UNSEALED;

/// The checksum of this program's table, if it was given one.
pub fn sealed_checksum() -> Option<u32> {
    let [.., is_sealed, a, b, c, d] = *black_box(&SEAL);
    (is_sealed == 1).then(|| u32::from_le_bytes([a, b, c, d]))
}
