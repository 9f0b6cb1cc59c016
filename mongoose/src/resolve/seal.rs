//! The bytes in which `mongoose strip` notes that it has given this program a frame table.

use mongoose_format::frame_table::UNSEALED;

use crate::sys::volatile::read_volatile;

static SEAL: [u8; 25] = UNSEALED;

/// The checksum of this program's table, if it was given one.
pub fn sealed_checksum() -> Option<u32> {
    // The optimiser would replace a plain read with the value that the source gives.
    let [.., is_sealed, a, b, c, d] = read_volatile(&SEAL);
    (is_sealed == 1).then(|| u32::from_le_bytes([a, b, c, d]))
}
