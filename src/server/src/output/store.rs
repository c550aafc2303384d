//! A stream's state file: four slots, of which the intact one with the highest revision counts.
//!
//! A save never goes to the newest slot, to the last one synced or to one being synced, so neither
//! a kill nor a power cut in the middle of it can spoil what was there. The envelope of a slot
//! (magic, version, length, revision, checksum) is the same in every version, which is how a newer
//! file is told from a damaged one.

use std::fs::{self, File, OpenOptions};
use std::io;
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use saf_model::StreamId;

use super::state::State;
use super::{about, fault, if_found};

const MAGIC: &[u8; 8] = b"SAFSTRM\n";
const VERSION: u32 = 1;
const EXTENSION: &str = "stream";
const DRAFT_EXTENSION: &str = "stream-draft";
const SLOTS: usize = 4;
pub const SLOT_LEN: usize = 64 << 10;

#[derive(Default)]
struct Slots {
    revision: u64,
    newest: Option<usize>,
    synced: Option<usize>,
    syncing: Option<usize>,
    /// Whether the file's directory entry is known to be on the disk.
    named: bool,
}

/// Shared between a stream's output and its sync tickets.
pub struct Store {
    path: PathBuf,
    slots: Mutex<Slots>,
    /// Held for the length of a sync, which `slots` is not.
    sync_turn: Mutex<()>,
}

impl Store {
    pub fn new(directory: &Path, id: StreamId) -> Self {
        let path = directory.join(format!("{:016x}.{EXTENSION}", id.0));
        Self { path, slots: Mutex::default(), sync_turn: Mutex::default() }
    }

    /// Every intact state file, with its revision and state. Changes nothing if it fails.
    pub fn load_all(directory: &Path) -> io::Result<Vec<(Self, u64, State)>> {
        let entries = if_found(fs::read_dir(directory)).map_err(about(directory))?;
        let (mut loaded, mut damaged, mut drafts) = (Vec::new(), Vec::new(), Vec::new());
        for entry in entries.into_iter().flatten() {
            let path = entry.map_err(about(directory))?.path();
            if path.extension() == Some(DRAFT_EXTENSION.as_ref()) {
                drafts.push(path);
                continue;
            }
            if path.extension() != Some(EXTENSION.as_ref()) {
                continue;
            }
            match fs::read(&path).and_then(|bytes| newest(&bytes)).map_err(about(&path))? {
                Some((slot, revision, state)) => {
                    let slot = Some(slot);
                    let slots = Slots { revision, newest: slot, synced: slot, ..Slots::default() };
                    let store = Self { path, slots: slots.into(), sync_turn: Mutex::default() };
                    loaded.push((store, revision, state));
                }
                None => damaged.push(path),
            }
        }
        drafts.into_iter().for_each(|path| drop(fs::remove_file(path)));
        for path in damaged {
            let mut names = (1..).map(|n| path.with_extension(format!("damaged-{n}")));
            let kept = names.find(|name| !name.exists()).unwrap_or_default();
            let kept = if fs::rename(&path, &kept).is_ok() { &kept } else { &path };
            tracing::error!(
                "the state file of a log stream is damaged, and is kept as {kept:?}; \
                 the stream starts new files when it is next created"
            );
        }
        loaded.sort_by_key(|(.., state)| state.definition.id);
        Ok(loaded)
    }

    /// Writes `state` without waiting for the disk, unless a revision as new is there already.
    pub fn save(&self, revision: u64, state: &State) -> io::Result<()> {
        let bytes = encode(revision, state)?;
        let mut slots = lock(&self.slots);
        if revision > slots.revision {
            slots.newest = Some(self.write(&mut slots, &bytes).map_err(about(&self.path))?);
            slots.revision = revision;
        }
        Ok(())
    }

    fn write(&self, slots: &mut Slots, bytes: &[u8]) -> io::Result<usize> {
        let put = |file: &File, slot: usize| {
            let start = (slot * SLOT_LEN) as u64;
            fault::write_all(bytes, |rest, done| file.write_at(rest, start + done)).1
        };
        if slots.newest.is_some()
            && let Some(file) = if_found(OpenOptions::new().write(true).open(&self.path))?
        {
            let taken = [slots.newest, slots.synced, slots.syncing];
            let slot = (0..SLOTS).find(|slot| !taken.contains(&Some(*slot)));
            let slot = slot.expect("three slots of four are taken at most");
            return put(&file, slot).map(|()| slot);
        }
        // The file gets its name only once it has a state, so an empty one is always damage.
        let draft = self.path.with_extension(DRAFT_EXTENSION);
        fault::step()?;
        crate::premises::create_dir(self.directory(), 0o755)?;
        let file =
            OpenOptions::new().write(true).create(true).truncate(true).mode(0o600).open(&draft)?;
        let made = put(&file, 0).and_then(|()| fault::step());
        made.and_then(|()| fs::rename(&draft, &self.path))
            .inspect_err(|_| drop(fs::remove_file(&draft)))?;
        slots.named = false;
        Ok(0)
    }

    /// Waits until the newest state is on the disk.
    pub fn sync(&self) -> io::Result<()> {
        let _turn = lock(&self.sync_turn);
        let named = {
            let mut slots = lock(&self.slots);
            if slots.newest.is_none() {
                return Ok(());
            }
            slots.syncing = slots.newest;
            slots.named
        };
        fault::step()?;
        File::open(&self.path).and_then(|file| file.sync_data()).map_err(about(&self.path))?;
        if !named {
            self.sync_directory()?;
        }
        let mut slots = lock(&self.slots);
        (slots.synced, slots.named) = (slots.syncing.take(), true);
        Ok(())
    }

    /// Removes the file for good: a late save of an earlier revision does not bring it back.
    pub fn remove(&self) -> io::Result<()> {
        let _turn = lock(&self.sync_turn);
        fault::removal()?;
        if_found(fs::remove_file(&self.path)).map_err(about(&self.path))?;
        lock(&self.slots).newest = None;
        if_found(self.sync_directory()).map(drop)
    }

    fn directory(&self) -> &Path {
        self.path.parent().expect("the path was made by joining")
    }

    fn sync_directory(&self) -> io::Result<()> {
        let directory = self.directory();
        File::open(directory).and_then(|file| file.sync_all()).map_err(about(directory))
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn encode(revision: u64, state: &State) -> io::Result<Vec<u8>> {
    let mut payload = Vec::new();
    saf_wire::encode(state, &mut payload).map_err(io::Error::other)?;
    let (version, len) = (VERSION.to_le_bytes(), (payload.len() as u32).to_le_bytes());
    let mut slot = [&MAGIC[..], &version, &len, &revision.to_le_bytes(), &payload].concat();
    slot.extend(crc32fast::hash(&slot).to_le_bytes());
    if slot.len() > SLOT_LEN {
        return Err(io::Error::other(format!(
            "a stream's state of {} bytes is too big",
            slot.len()
        )));
    }
    Ok(slot)
}

/// The version, revision and payload of an intact slot.
fn unwrap(slot: &[u8]) -> Option<(u32, u64, &[u8])> {
    let (version, rest) = slot.strip_prefix(MAGIC)?.split_first_chunk()?;
    let (len, rest) = rest.split_first_chunk()?;
    let (revision, rest) = rest.split_first_chunk()?;
    let (payload, rest) = rest.split_at_checked(u32::from_le_bytes(*len) as usize)?;
    let checksum = crc32fast::hash(&slot[..slot.len() - rest.len()]).to_le_bytes();
    let unwrapped = (u32::from_le_bytes(*version), u64::from_le_bytes(*revision), payload);
    rest.starts_with(&checksum).then_some(unwrapped)
}

/// The slot that counts, with its revision and state.
fn newest(file: &[u8]) -> io::Result<Option<(usize, u64, State)>> {
    let mut states = Vec::new();
    for (slot, bytes) in file.chunks(SLOT_LEN).take(SLOTS).enumerate() {
        let Some((version, revision, payload)) = unwrap(bytes) else { continue };
        if version > VERSION {
            return Err(io::Error::new(
                io::ErrorKind::Unsupported,
                format!(
                    "it has format {version}, from a newer release; this one reads format {VERSION}"
                ),
            ));
        }
        let state = saf_wire::decode::<State>(payload).and_then(|state| {
            state.definition.settings.validate(state.definition.name.kind()).map(|()| state)
        });
        states.extend(state.map(|state| (slot, revision, state)));
    }
    Ok(states.into_iter().max_by_key(|(_, revision, _)| *revision))
}
