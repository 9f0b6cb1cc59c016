//! What the function map and the frame table are made of. `docs/formats.md` describes it.

/// The format number, the checksum and the body. This much is the same in every format.
pub(crate) fn split_header<'a>(magic: &[u8], blob: &'a [u8]) -> Option<(u8, u32, &'a [u8])> {
    let mut reader = Reader(blob.strip_prefix(magic)?);
    Some((reader.byte()?, reader.word()?, reader.bytes()?))
}

/// 32-bit FNV-1a, less carriage returns.
pub fn checksum(bytes: &[u8]) -> u32 {
    let kept = bytes.iter().filter(|&&byte| byte != b'\r');
    kept.fold(0x811c_9dc5, |hash, &byte| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193))
}

/// It is called from many places, so inlining it would cost every program several kilobytes.
pub(crate) struct Reader<'a>(pub &'a [u8]);

impl<'a> Reader<'a> {
    fn take(&mut self, len: usize) -> Option<&'a [u8]> {
        let taken;
        (taken, self.0) = self.0.split_at_checked(len)?;
        Some(taken)
    }

    pub fn byte(&mut self) -> Option<u8> {
        Some(self.take(1)?[0])
    }

    pub fn word(&mut self) -> Option<u32> {
        Some(u32::from_le_bytes(self.take(4)?.try_into().ok()?))
    }

    /// LEB128.
    #[inline(never)]
    pub fn number(&mut self) -> Option<u32> {
        let mut number = 0;
        for shift in [0, 7, 14, 21, 28] {
            let byte = self.byte()?;
            number |= u32::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Some(number);
            }
        }
        None
    }

    #[inline(never)]
    pub fn bytes(&mut self) -> Option<&'a [u8]> {
        let len = self.number()? as usize;
        self.take(len)
    }

    pub fn text(&mut self) -> Option<&'a str> {
        std::str::from_utf8(self.bytes()?).ok()
    }
}
