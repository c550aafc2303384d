//! The items in a ring.
//!
//! An item is a word with its length and a tag, for a record a word with its stream, and then the
//! encoded notification or record, padded to a whole word.

use saf_model::{Notification, Record, Result, StreamId};

use super::Damage;
use super::ring::WORD;
use crate::MAX_NOTIFICATION_LEN;
use crate::codec::encode_within;

const NOTIFICATION: u32 = 1;
const RECORD: u32 = 2;
const RECORD_TO_ACKNOWLEDGE: u32 = 3;

/// The size of the largest item.
pub(super) const MAX_LEN: usize = MAX_NOTIFICATION_LEN + 2 * WORD;

/// An item that was copied out of a ring. Its body has not been checked.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Item<'a> {
    /// An encoded [`Notification`].
    Notification(&'a [u8]),
    /// A write to a stream.
    Record {
        /// The stream.
        stream: StreamId,
        /// Whether the writer wants an acknowledgement.
        ack: bool,
        /// An encoded [`Record`].
        body: &'a [u8],
    },
}

impl<'a> Item<'a> {
    /// The item that `bytes` start with and its size, or `None` if they end before it does.
    #[inline]
    pub fn parse(bytes: &'a [u8]) -> Result<Option<(Self, usize)>, Damage> {
        let Some((word, rest)) = bytes.split_first_chunk() else { return Ok(None) };
        let word = u64::from_le_bytes(*word);
        let (len, tag) = (word as u32 as usize, (word >> 32) as u32);
        if len > MAX_NOTIFICATION_LEN {
            return Err(Damage("an item is too long"));
        }
        let (stream, rest) = match tag {
            NOTIFICATION => (None, rest),
            RECORD | RECORD_TO_ACKNOWLEDGE => match rest.split_first_chunk() {
                Some((stream, rest)) => (Some(StreamId(u64::from_le_bytes(*stream))), rest),
                None => return Ok(None),
            },
            _ => return Err(Damage("an item is of no known kind")),
        };
        let Some(padded) = rest.get(..len.next_multiple_of(WORD)) else { return Ok(None) };
        let body = &padded[..len];
        let item = match stream {
            None => Self::Notification(body),
            Some(stream) => Self::Record { stream, ack: tag == RECORD_TO_ACKNOWLEDGE, body },
        };
        Ok(Some((item, bytes.len() - rest.len() + padded.len())))
    }
}

/// An item on its way into a ring. It is meant to be used again, to save allocating.
#[derive(Debug, Default)]
pub struct Draft(Vec<u8>);

impl Draft {
    /// Makes it this notification.
    pub fn notification(&mut self, notification: &Notification) -> Result<()> {
        self.0.clear();
        self.0.extend_from_slice(&[0; WORD]);
        self.finish(NOTIFICATION, notification)
    }

    /// Makes it this write.
    pub fn record(&mut self, stream: StreamId, ack: bool, record: &Record) -> Result<()> {
        self.0.clear();
        self.0.extend_from_slice(&[0; WORD]);
        self.0.extend_from_slice(&stream.0.to_le_bytes());
        self.finish(if ack { RECORD_TO_ACKNOWLEDGE } else { RECORD }, record)
    }

    /// The item, as it is in a ring.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    fn finish(&mut self, tag: u32, body: &impl serde::Serialize) -> Result<()> {
        let start = self.0.len();
        encode_within(MAX_NOTIFICATION_LEN, body, &mut self.0)?;
        let len = self.0.len() - start;
        self.0[..WORD].copy_from_slice(&(u64::from(tag) << 32 | len as u64).to_le_bytes());
        self.0.try_reserve(WORD)?;
        self.0.resize(self.0.len().next_multiple_of(WORD), 0);
        Ok(())
    }
}
