//! How full the file systems are.
//!
//! Each local file system that can fill up is listed once, under its shortest mount point. A rule
//! can name any other mount, such as a remote one, which is otherwise not touched lest it hang.
//!
//! The mount table is read here because the `procfs` crate leaves a blank in a path escaped, and
//! refuses the whole table for one path that is not UTF-8.

use std::collections::{BTreeMap, HashSet};
use std::ffi::OsString;
use std::fs;
use std::os::unix::ffi::OsStringExt;

use rustix::fs::statvfs;
use rustix::io::Errno;

use super::{Reading, Wish, samples};
use crate::labels::Labels;

/// Images, which are always full; the kernel's own; and those that wait for a server.
const PASSED_OVER: &str = "cramfs erofs iso9660 romfs squashfs udf \
    autofs devtmpfs efivarfs hugetlbfs 9p afs ceph cifs fuse lustre nfs nfs4 smb3";

#[derive(Debug, PartialEq)]
struct Mount {
    path: OsString,
    is_named: bool,
}

pub fn read(wish: &Wish) -> Result<Reading, String> {
    let table = fs::read("/proc/self/mountinfo");
    let table = table.map_err(|error| format!("cannot read /proc/self/mountinfo: {error}"))?;
    let named: Vec<_> = wish.selectors.iter().filter_map(|it| it.fixed("mount")).collect();
    let mut reading = Reading::default();
    for Mount { path, is_named } in mounts(&table, &named) {
        let Ok(labels) = Labels::new([("mount", &*path.to_string_lossy())]) else { continue };
        if !wish.selectors.iter().any(|selector| selector.admits(&labels)) {
            continue;
        }
        let [used, available, total, inodes] = match statvfs(&*path) {
            Ok(it) if it.f_blocks == 0 => continue,
            Ok(it) => {
                // As df has it: what is reserved for root counts as neither used nor free.
                let share = |all: u64, free: u64, available: u64| {
                    let used = all.saturating_sub(free) as f64;
                    100.0 * used / (used + available as f64).max(1.0)
                };
                let bytes = |blocks: u64| blocks as f64 * it.f_frsize as f64;
                let used = share(it.f_blocks, it.f_bfree, it.f_bavail);
                [
                    used,
                    bytes(it.f_bavail),
                    bytes(it.f_blocks),
                    share(it.f_files, it.f_ffree, it.f_favail),
                ]
            }
            Err(Errno::ACCESS | Errno::PERM | Errno::NOENT) if !is_named => continue,
            Err(error) => {
                reading.trouble = Some(format!("cannot measure {path:?}: {error}"));
                [f64::NAN; 4]
            }
        };
        let values = [
            ("disk.used_percent", used),
            ("disk.available_bytes", available),
            ("disk.total_bytes", total),
            ("disk.inodes_used_percent", inodes),
        ];
        reading.samples.extend(samples(labels, values));
    }
    Ok(reading)
}

/// Those to measure, of the text of /proc/self/mountinfo.
fn mounts(table: &[u8], named: &[&str]) -> Vec<Mount> {
    // A later mount hides an earlier one at the same path.
    let mut visible = BTreeMap::new();
    for line in table.split(|byte| *byte == b'\n') {
        let mut fields = line.split(|byte| *byte == b' ');
        let (device, path) = (fields.nth(2), fields.nth(1));
        let kind = fields.skip_while(|field| *field != b"-").nth(1);
        if let (Some(device), Some(path), Some(kind)) = (device, path.map(unescape), kind) {
            visible.insert((path.len(), path), (device, kind));
        }
    }
    let mut devices = HashSet::new();
    let wanted = visible.into_iter().filter_map(|((_, path), (device, kind))| {
        let family = kind.split(|byte| *byte == b'.').next();
        let is_passed_over = PASSED_OVER.split(' ').any(|it| Some(it.as_bytes()) == family);
        let is_named = named.iter().any(|name| path == *name);
        let is_usual = devices.insert(device) && (!is_passed_over || path == "/");
        (is_named || is_usual).then_some(Mount { path, is_named })
    });
    wanted.collect()
}

/// The kernel writes a blank, a tab, a line feed and a backslash as three octal digits.
fn unescape(field: &[u8]) -> OsString {
    let mut parts = field.split(|byte| *byte == b'\\');
    let mut path = parts.next().unwrap_or_default().to_vec();
    for (digits, rest) in parts.filter_map(|part| part.split_at_checked(3)) {
        path.push(digits.iter().fold(0, |byte, digit| byte << 3 | digit & 7));
        path.extend(rest);
    }
    OsString::from_vec(path)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_local_file_system_is_listed_once_and_any_other_on_request() {
        let table = b"\
30 1 8:1 /srv /var/bound rw shared:1 - ext4 /dev/sda1 rw
31 1 8:1 / / ro shared:1 master:2 - ext4 /dev/sda1 rw
32 1 7:0 / /snap/core ro - squashfs /dev/loop0 ro
33 1 8:2 / /mnt/my\\040disk\\134\xff rw - xfs /dev/sda2 rw
34 1 8:3 / /home rw - xfs /dev/sda3 rw
35 1 0:9 / /home rw - nfs4 server:/home rw
36 1 0:8 / /far rw - fuse.sshfs far: rw
";
        let paths = |named| {
            let path = |it: Mount| it.path.to_string_lossy().into_owned();
            mounts(table, named).into_iter().map(path).collect::<Vec<_>>()
        };
        let odd = "/mnt/my disk\\\u{fffd}";
        assert_eq!(paths(&[]), ["/", odd]);
        assert_eq!(paths(&["/home", "/var/bound", "/no"]), ["/", "/home", "/var/bound", odd]);
    }
}
