//! The points at which tests make the disk fail or the process die. Outside tests they are empty.
//!
//! Every call that changes a file or a directory comes right after a [`step`], so a test that stops
//! at each step in turn has seen every state that a kill can leave.

use std::io;

/// Comes before each change to the disk.
#[inline]
pub fn step() -> io::Result<()> {
    #[cfg(test)]
    super::tests::plan::step()?;
    Ok(())
}

/// Comes in place of [`step`] before a file is removed, which a full disk does not prevent.
#[inline]
pub fn removal() -> io::Result<()> {
    #[cfg(test)]
    super::tests::plan::removal()?;
    Ok(())
}

/// Writes all of `bytes` through `write`, which is also given the number written so far.
/// That number is the first half of the result, with or without an error.
pub fn write_all(
    bytes: &[u8],
    mut write: impl FnMut(&[u8], u64) -> io::Result<usize>,
) -> (usize, io::Result<()>) {
    let mut done = 0;
    while done < bytes.len() {
        let rest = &bytes[done..];
        let written = step().and_then(|()| {
            #[cfg(test)]
            let rest = super::tests::plan::portion(rest);
            write(rest, done as u64)
        });
        match written {
            Ok(0) => return (done, Err(io::ErrorKind::WriteZero.into())),
            Ok(len) => done += len,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return (done, Err(error)),
        }
    }
    (done, Ok(()))
}
