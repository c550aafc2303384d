//! Text from other programs, made safe for a terminal and for scripts that read lines.
//!
//! Quotes and backslashes are left alone, so that a DN reads as it was written.

use std::fmt;

/// Prints its bytes, with an escape for each that is a control character or is not UTF-8.
pub struct Printable<'a>(pub &'a [u8]);

/// Whether `c` could move the cursor, end a line or reorder the text around it.
pub fn is_control(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

impl fmt::Display for Printable<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for chunk in self.0.utf8_chunks() {
            let mut rest = chunk.valid();
            while let Some((at, control)) = rest.char_indices().find(|(_, c)| is_control(*c)) {
                f.write_str(&rest[..at])?;
                match u8::try_from(control) {
                    Ok(byte) if byte.is_ascii() => byte.escape_ascii().fmt(f)?,
                    _ => control.escape_unicode().fmt(f)?,
                }
                rest = &rest[at + control.len_utf8()..];
            }
            f.write_str(rest)?;
            chunk.invalid().escape_ascii().fmt(f)?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_controls_and_invalid_bytes_are_escaped() {
        let text = ["a\x1b[2J\n\x7f\u{9b}\u{202e}é \"b\\,\"".as_bytes(), b"\xff"].concat();
        assert_eq!(Printable(&text).to_string(), r#"a\x1b[2J\n\x7f\u{9b}\u{202e}é "b\,"\xff"#);
    }
}
