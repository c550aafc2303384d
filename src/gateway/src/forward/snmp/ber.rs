//! The little of ASN.1's Basic Encoding Rules that SNMP notifications need.

use crate::config::Oid;

const INTEGER: u8 = 0x02;
const OCTET_STRING: u8 = 0x04;
const OBJECT_IDENTIFIER: u8 = 0x06;
pub const SEQUENCE: u8 = 0x30;
const TIME_TICKS: u8 = 0x43;

/// An encoded value.
pub type Value = Vec<u8>;

pub fn tagged(tag: u8, content: &[u8]) -> Value {
    let length = content.len().to_be_bytes();
    let digits = &length[content.len().leading_zeros() as usize / 8..];
    match content.len() {
        short @ ..0x80 => [&[tag, short as u8], content].concat(),
        _ => [&[tag, 0x80 | digits.len() as u8], digits, content].concat(),
    }
}

pub fn integer(value: u32) -> Value {
    unsigned(INTEGER, value)
}

pub fn time_ticks(value: u32) -> Value {
    unsigned(TIME_TICKS, value)
}

/// In the fewest bytes that leave the sign bit clear.
fn unsigned(tag: u8, value: u32) -> Value {
    let value = u64::from(value);
    tagged(tag, &value.to_be_bytes()[(value.leading_zeros() as usize - 1) / 8..])
}

pub fn string(text: &str) -> Value {
    tagged(OCTET_STRING, text.as_bytes())
}

pub fn oid(oid: &Oid) -> Value {
    let (head, rest) = oid.arcs().split_at(2);
    let mut content = Vec::new();
    for &arc in [40 * head[0] + head[1]].iter().chain(rest) {
        let higher = (1..5).rev().map(|place| arc >> (7 * place)).skip_while(|&bits| bits == 0);
        content.extend(higher.map(|bits| bits as u8 | 0x80).chain([arc as u8 & 0x7f]));
    }
    tagged(OBJECT_IDENTIFIER, &content)
}

/// Takes a value with this tag from the start of `input`, and gives its content.
pub fn take<'a>(input: &mut &'a [u8], tag: u8) -> Option<&'a [u8]> {
    input.split_off_first().filter(|found| **found == tag)?;
    let length = match usize::from(*input.split_off_first()?) {
        short @ ..0x80 => short,
        long => number(input.split_off(..long - 0x80)?)? as usize,
    };
    input.split_off(..length)
}

pub fn take_integer(input: &mut &[u8]) -> Option<u32> {
    number(take(input, INTEGER)?)
}

pub fn take_string<'a>(input: &mut &'a [u8]) -> Option<&'a [u8]> {
    take(input, OCTET_STRING)
}

fn number(digits: &[u8]) -> Option<u32> {
    digits.iter().try_fold(0_u32, |sum, &digit| Some(sum.checked_mul(256)? + u32::from(digit)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_have_their_shortest_encoding() {
        assert_eq!([integer(0), integer(127)], [[2, 1, 0], [2, 1, 127]]);
        assert_eq!(integer(128), [2, 2, 0, 128]);
        assert_eq!(time_ticks(u32::MAX), [0x43, 5, 0, 255, 255, 255, 255]);
        assert_eq!(oid(&"2.999.0".parse().unwrap()), [6, 3, 0x88, 0x37, 0]);
        let wide = oid(&"1.3.16384.4294967295".parse().unwrap());
        assert_eq!(wide, [6, 9, 43, 0x81, 0x80, 0, 0x8f, 255, 255, 255, 0x7f]);
        assert_eq!(string(&"x".repeat(128))[..3], [4, 0x81, 128]);
        assert_eq!(string(&"x".repeat(256))[..4], [4, 0x82, 1, 0]);
    }

    #[test]
    fn only_a_whole_value_is_taken() {
        let whole = string(&"x".repeat(300));
        assert_eq!(take_string(&mut &whole[..]).map(<[u8]>::len), Some(300));
        assert!((0..whole.len()).all(|len| take_string(&mut &whole[..len]).is_none()));
        assert_eq!(take_string(&mut &[4, 0x89, 1, 1, 1, 1, 1, 1, 1, 1, 1][..]), None);
        assert_eq!(take_integer(&mut &whole[..]), None);
    }
}
