//! Keeps an answer within `--max-result-mib` while it is being written.

use std::io;

use crate::limits;

/// Fails with [`io::ErrorKind::FileTooLarge`] if an answer may not have so many bytes.
pub fn check(bytes: usize) -> io::Result<()> {
    if bytes > limits::mib(limits::get().max_result_mib) {
        return Err(io::ErrorKind::FileTooLarge.into());
    }
    Ok(())
}

/// A buffer that refuses the write which would take it past the limit.
#[derive(Default)]
pub struct LimitedBuffer {
    pub bytes: Vec<u8>,
}

impl io::Write for LimitedBuffer {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        check(self.bytes.len() + bytes.len())?;
        self.bytes.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
