//! The state directory, which one gateway has to itself, and the files in it.

use std::fs::{DirBuilder, File, TryLockError};
use std::io;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use saf_daemon::sealed::{self, Seal};
use serde::Serialize;
use serde::de::DeserializeOwned;
use tracing::{info, warn};

use crate::Result;

pub struct StateDir {
    path: PathBuf,
    _lock: File,
}

pub struct StateFile {
    path: PathBuf,
    seal: Seal,
    failing: bool,
}

impl StateDir {
    pub fn lock(path: &Path) -> Result<Self> {
        let unusable = |error: io::Error| {
            format!("cannot keep cursors in {path:?}: {error}; name another with --state-dir")
        };
        DirBuilder::new().recursive(true).mode(0o700).create(path).map_err(unusable)?;
        let lock = File::create(path.join("lock")).map_err(unusable)?;
        lock.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => format!("another safgw keeps its cursors in {path:?}"),
            TryLockError::Error(error) => unusable(error),
        })?;
        Ok(Self { path: path.into(), _lock: lock })
    }

    /// The file `name`, and what is in it if it exists.
    pub fn open<T: DeserializeOwned>(
        &self,
        name: &str,
        seal: Seal,
    ) -> Result<(StateFile, Option<T>)> {
        let path = self.path.join(format!("{name}.state"));
        let value = seal.load(&path).map_err(|error| format!("cannot use {path:?}: {error}"))?;
        Ok((StateFile { path, seal, failing: false }, value))
    }
}

impl StateFile {
    /// Returns whether it is on disk. A full disk is no reason to stop forwarding.
    pub fn save(&mut self, value: &impl Serialize) -> bool {
        let Self { path, seal, failing } = self;
        let saved = sealed::replace(path, &seal.seal(value));
        match (&saved, std::mem::replace(failing, saved.is_err())) {
            (Err(error), false) => warn!("cannot write {path:?}, but forwarding goes on: {error}"),
            (Ok(()), true) => info!("{path:?} is written again"),
            _ => {}
        }
        saved.is_ok()
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;
    use std::fmt::Debug;

    use super::super::alertmanager::{self, Alert, Pairs};
    use super::super::forwarder::Feed;
    use super::super::{Lines, Notifications};
    use super::*;

    #[track_caller]
    fn pin<T: Serialize + DeserializeOwned + Debug>(name: &str, seal: Seal, holds: &str) {
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("src/forward/v1").join(name);
        let value: T = seal.load(&path).unwrap().unwrap();
        assert!(format!("{value:?}").contains(holds), "{value:?}");
        assert_eq!(seal.seal(&value), std::fs::read(path).unwrap());
    }

    #[test]
    fn the_files_of_version_1_are_read_and_written_as_they_were() {
        type PlaceOf<F> = <F as Feed>::Place;
        pin::<PlaceOf<Notifications>>("bookmark.state", Notifications::SEAL, "after: Position(2)");
        pin::<PlaceOf<Lines>>("place.state", Lines::SEAL, "offset: 61");
        pin::<BTreeMap<Pairs, Alert>>("alerts.state", alertmanager::SEAL, r#""count": "1""#);
    }
}
