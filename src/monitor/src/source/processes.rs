//! Processes, in groups by their name or by `SA_AMF_COMPONENT_NAME`.
//!
//! Each reading goes through /proc. A process whose group's count a rule reads is also watched
//! through a pidfd, so its death is told at once, even in the middle of a reading.
//!
//! A group with no process left has a count of zero, which is not the same as being gone. That
//! holds for each group that a rule names, and each that was ever counted.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::io::{self, Read};
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::sync::Arc;
use std::time::Instant;

use procfs::process::{Process, Stat, StatFlags, all_processes};
use procfs::{ProcError, ProcResult};
use rustix::buffer::spare_capacity;
use rustix::event::Timespec;
use rustix::event::epoll::{self, CreateFlags, EventData, EventFlags};
use rustix::io::Errno;
use rustix::process::{Pid, PidfdFlags, Resource, getrlimit, pidfd_open};
use tracing::warn;

use super::{Probe, Reading, Tell, Wish};
use crate::labels::Labels;
use crate::sample::Sample;

/// The most groups that are remembered while they have no process.
const MAX_REMEMBERED: usize = 4096;
/// Where the kernel cuts a process's name.
const MAX_COMM_LEN: usize = 15;
/// After how many processes a reading looks for deaths.
const STRETCH: usize = 64;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Grouping {
    Name,
    Component,
}

pub struct Census {
    source: String,
    grouping: Grouping,
    wish: Arc<Wish>,
    members: HashMap<i32, Member>,
    remembered: BTreeSet<Labels>,
    /// An epoll descriptor over the members' pidfds.
    deaths: OwnedFd,
    last_reading: Option<Instant>,
    has_warned: bool,
}

struct Member {
    /// As of the last reading.
    stat: Stat,
    group: Option<Labels>,
    /// The processor time between the last two readings.
    ticks: u64,
    is_seen: bool,
    pidfd: Option<OwnedFd>,
}

#[derive(Default)]
struct Totals {
    count: u32,
    ticks: u64,
    pages: u64,
    threads: i64,
}

impl Grouping {
    fn label(self) -> &'static str {
        if self == Self::Name { "name" } else { "component" }
    }

    fn group(self, value: &str) -> Option<Labels> {
        Labels::new([(self.label(), value)]).ok().filter(|_| !value.is_empty())
    }

    fn group_of(self, process: &Process, stat: &Stat) -> Option<Labels> {
        let strings = |file| {
            let mut bytes = Vec::new();
            process.open_relative(file).ok()?.read_to_end(&mut bytes).ok()?;
            Some(String::from_utf8_lossy(&bytes).into_owned())
        };
        match self {
            Self::Component => {
                let environment = strings("environ")?;
                let mut variables = environment.split('\0');
                self.group(variables.find_map(|it| it.strip_prefix("SA_AMF_COMPONENT_NAME="))?)
            }
            Self::Name if stat.comm.len() < MAX_COMM_LEN => self.group(&stat.comm),
            Self::Name => {
                // The whole name is the program's, or that of the script which it runs.
                let (line, cut) = (strings("cmdline"), stat.comm.trim_end_matches('\u{fffd}'));
                let words = line.iter().flat_map(|line| line.split('\0').take(3));
                let mut names = words.filter_map(|word| word.rsplit('/').next());
                self.group(names.find(|name| name.starts_with(cut)).unwrap_or(&stat.comm))
            }
        }
    }
}

impl Census {
    pub fn new(source: String, grouping: Grouping) -> io::Result<Self> {
        let deaths = epoll::create(CreateFlags::CLOEXEC)?;
        let (wish, members, remembered, last_reading, has_warned) = Default::default();
        Ok(Self { source, grouping, wish, members, remembered, deaths, last_reading, has_warned })
    }

    fn sample(&self, what: &str, group: &Labels, value: f64) -> Sample {
        Sample::new(format!("{}.{what}", self.source), group.clone(), value)
    }

    fn is_counted(&self, group: &Labels) -> bool {
        self.wish.selectors.iter().any(|it| it.metric.ends_with(".count") && it.admits(group))
    }

    /// Follows new rules. A group that has an alarm from before a restart is remembered too.
    fn grant(&mut self, wish: &Arc<Wish>) {
        self.wish = wish.clone();
        let label = self.grouping.label();
        let known = wish.known.iter().filter_map(|labels| labels.get(label));
        let mut groups = std::mem::take(&mut self.remembered);
        groups.extend(known.filter_map(|it| self.grouping.group(it)));
        groups.retain(|group| self.is_counted(group));
        let named = wish.selectors.iter().filter_map(|selector| selector.fixed(label));
        groups.extend(named.filter_map(|it| self.grouping.group(it)));
        self.remembered = groups;
    }

    fn visit(&mut self, process: &Process) -> ProcResult<()> {
        let stat = process.stat()?;
        // A main thread that has ended is a zombie, though its process lives.
        let is_dead = matches!(stat.state, 'Z' | 'X') && stat.num_threads <= 1;
        if is_dead || stat.flags & StatFlags::PF_KTHREAD.bits() != 0 {
            return Ok(());
        }
        let old = self.members.remove(&stat.pid).filter(|it| it.stat.starttime == stat.starttime);
        let spent = |stat: &Stat| stat.utime + stat.stime;
        let ticks = spent(&stat).saturating_sub(old.as_ref().map_or(0, |it| spent(&it.stat)));
        // An exec moves the environment. In the middle of one, or of its end, a process has none.
        let place = |stat: &Stat| (stat.env_start, stat.env_end);
        let is_same = |old: &Member| {
            (place(&old.stat) == place(&stat) || stat.env_end == Some(0))
                && (old.stat.comm == stat.comm || self.grouping == Grouping::Component)
        };
        let (group, pidfd) = match old.filter(is_same) {
            Some(old) => (old.group, old.pidfd),
            None => (self.grouping.group_of(process, &stat), None),
        };
        self.members.insert(stat.pid, Member { stat, group, ticks, is_seen: true, pidfd });
        Ok(())
    }

    /// Watches what is counted, with up to a third of the descriptors that the agent may have.
    fn watch(&mut self) {
        let most = getrlimit(Resource::Nofile).current.map_or(usize::MAX, |all| all as usize / 3);
        let mut watched = self.members.values().filter(|it| it.pidfd.is_some()).count();
        let mut members = std::mem::take(&mut self.members);
        members.retain(|&pid, member| {
            let Some(group) = member.group.as_ref().filter(|it| self.is_counted(it)) else {
                member.pidfd = None;
                return true;
            };
            if self.remembered.len() < MAX_REMEMBERED {
                self.remembered.insert(group.clone());
            }
            if member.pidfd.is_some() {
                return true;
            }
            match if watched < most { self.open(pid) } else { Err(Errno::MFILE) } {
                Ok(pidfd) => (member.pidfd, watched) = (Some(pidfd), watched + 1),
                Err(Errno::SRCH) => return false,
                Err(_) if std::mem::replace(&mut self.has_warned, true) => {}
                Err(error) => warn!("some deaths will only show at the next reading: {error}"),
            }
            true
        });
        self.members = members;
    }

    fn open(&self, pid: i32) -> rustix::io::Result<OwnedFd> {
        let id = Pid::from_raw(pid).ok_or(Errno::SRCH)?;
        let pidfd = pidfd_open(id, PidfdFlags::empty())?;
        // A child that is between fork and exec keeps a closed pidfd in the set for a moment.
        let flags = EventFlags::IN | EventFlags::ONESHOT;
        epoll::add(&self.deaths, &pidfd, EventData::new_u64(pid as u64), flags)?;
        Ok(pidfd)
    }

    fn totals(&self) -> BTreeMap<&Labels, Totals> {
        let mut groups: BTreeMap<_, _> =
            self.remembered.iter().map(|it| (it, Totals::default())).collect();
        for Member { stat, group, ticks, .. } in self.members.values() {
            if let Some(group) = group {
                let totals = groups.entry(group).or_default();
                totals.count += 1;
                totals.ticks += ticks;
                totals.pages += stat.rss;
                totals.threads += stat.num_threads;
            }
        }
        groups
    }
}

impl Probe for Census {
    fn read(&mut self, wish: &Arc<Wish>, tell: Tell) -> Result<Reading, String> {
        if !Arc::ptr_eq(wish, &self.wish) {
            self.grant(wish);
        }
        let processes = all_processes().map_err(|error| error.to_string())?;
        for (index, process) in processes.enumerate() {
            if index % STRETCH == 0 {
                self.attend(tell);
            }
            // To take a process for dead when descriptors run out would be a false alarm.
            if let Err(ProcError::Io(error, _)) = process.and_then(|it| self.visit(&it))
                && Errno::from_io_error(&error) != Some(Errno::SRCH)
            {
                return Err(format!("cannot read /proc: {error}"));
            }
        }
        self.members.retain(|_, member| std::mem::take(&mut member.is_seen));
        self.watch();
        self.attend(tell);
        let now = Instant::now();
        let seconds =
            self.last_reading.replace(now).map_or(f64::NAN, |it| (now - it).as_secs_f64());
        let mut reading = Reading::default();
        for (group, Totals { count, ticks, pages, threads }) in self.totals() {
            let values = [
                ("count", count.into()),
                ("cpu_percent", 100.0 * ticks as f64 / procfs::ticks_per_second() as f64 / seconds),
                ("memory_bytes", (pages * procfs::page_size()) as f64),
                ("threads", threads as f64),
            ];
            reading.samples.extend(values.map(|(what, value)| self.sample(what, group, value)));
        }
        Ok(reading)
    }

    fn descriptor(&self) -> Option<BorrowedFd<'_>> {
        Some(self.deaths.as_fd())
    }

    fn attend(&mut self, tell: Tell) {
        let mut events = Vec::with_capacity(256);
        // After a failure, which is an interruption, the descriptor is still readable.
        let _ = epoll::wait(&self.deaths, spare_capacity(&mut events), Some(&Timespec::default()));
        let dead =
            events.iter().filter_map(|event| self.members.remove(&(event.data.u64() as i32)));
        let bereaved: BTreeSet<_> = dead.filter_map(|member| member.group).collect();
        if !bereaved.is_empty() {
            let totals = self.totals();
            let sample = |group: &Labels| {
                let count = totals.get(group).map_or(0, |totals| totals.count);
                self.sample("count", group, count.into())
            };
            tell(bereaved.iter().map(sample).collect());
        }
    }
}
