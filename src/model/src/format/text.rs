//! The characters of a line: users' bytes made printable, and numbers as digits.

use bstr::ByteSlice;

/// Appends `text`, with `_` for each control character and each byte that is not UTF-8.
/// It may leave the rest out once it has appended more than `enough` bytes.
#[inline]
pub(super) fn push_printable(out: &mut Vec<u8>, text: &[u8], enough: usize, ascii_only: bool) {
    let head = &text[..text.len().min(enough.saturating_add(1))];
    if is_plain(head) {
        out.extend_from_slice(head);
    } else {
        push_replacing(out, text, enough, ascii_only);
    }
}

/// Whether all of `text` is printable ASCII. Each block is a few vector instructions, and the last
/// one overlaps so that no bytes are left over.
#[inline]
fn is_plain(text: &[u8]) -> bool {
    let plain =
        |bytes: &[u8]| bytes.iter().fold(true, |all, byte| all & matches!(byte, b' '..=b'~'));
    match text.last_chunk::<16>() {
        Some(last) => plain(last) && text.as_chunks::<16>().0.iter().all(|block| plain(block)),
        None => plain(text),
    }
}

#[cold]
fn push_replacing(out: &mut Vec<u8>, text: &[u8], enough: usize, ascii_only: bool) {
    let (start, mut rest) = (out.len(), text);
    while !rest.is_empty() && out.len() - start <= enough {
        let (character, len) = bstr::decode_utf8(rest);
        match character {
            Some(c) if !c.is_control() && (c.is_ascii() || !ascii_only) => out.extend(&rest[..len]),
            Some(_) => out.push(b'_'),
            None => out.resize(out.len() + len, b'_'),
        }
        rest = &rest[len..];
    }
}

/// Text from an expression, made printable but for its tabs.
pub(crate) fn literal(text: &[u8], ascii_only: bool) -> Vec<u8> {
    let mut out = Vec::new();
    for part in text.split_str("\t") {
        push_printable(&mut out, part, usize::MAX, ascii_only);
        out.push(b'\t');
    }
    out.pop();
    out
}

pub(crate) fn without_final_newline(text: &[u8]) -> &[u8] {
    text.strip_suffix(b"\n").unwrap_or(text)
}

/// Shortens printable text to at most `end` bytes, between two characters.
#[inline]
pub(super) fn cut(out: &mut Vec<u8>, mut end: usize) {
    while out.get(end).is_some_and(|byte| byte & 0xc0 == 0x80) {
        end -= 1;
    }
    out.truncate(end);
}

/// Appends the last `N` decimal digits of `value`, right-aligned in `fill`.
#[inline]
pub(super) fn push_decimal<const N: usize>(out: &mut Vec<u8>, mut value: u32, fill: u8) {
    out.extend_from_slice(&[fill; N]);
    for digit in out.iter_mut().rev().take(N) {
        *digit = b'0' + (value % 10) as u8;
        value /= 10;
        if value == 0 {
            break;
        }
    }
}

/// The two hexadecimal digits of `byte`.
#[inline]
pub(super) fn hex_pair(byte: u8) -> [u8; 2] {
    static PAIRS: [[u8; 2]; 256] = {
        let (digits, mut pairs, mut byte) = (b"0123456789abcdef", [[0; 2]; 256], 0);
        while byte < 256 {
            pairs[byte] = [digits[byte >> 4], digits[byte & 0xf]];
            byte += 1;
        }
        pairs
    };
    PAIRS[usize::from(byte)]
}

/// Appends `0x` and the digits of a big-endian number.
#[inline]
pub(super) fn push_hex<const N: usize>(out: &mut Vec<u8>, number: [u8; N]) {
    out.extend_from_slice(b"0x");
    out.extend_from_slice(number.map(hex_pair).as_flattened());
}
