//! From whatever is in the directory to a journal that can be appended to.
//!
//! Every file's version is checked before any is changed. Only the last segment of each lane is
//! read through; the others are known by their sidecars. Each repair leaves a directory from which
//! recovery reaches the same result, so it may itself be killed at any point.

use std::fs::{self, DirBuilder, File, OpenOptions};
use std::io::{self, Seek, SeekFrom};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use saf_model::Position;

use super::chain::Chain;
use super::entry::{Frame, MAX_FRAME};
use super::error::{at, if_present};
use super::index::Summary;
use super::segment::{self, HEADER, Location, Name, Segment};
use super::sidecar::Sidecar;
use super::state::{self, COPIES, Found, Marks, State, StateFiles};
use super::survey::{Member, Survey};
use super::sync::sync_directory;
use super::writer::LEASE;
use super::{Lane, OpenError, block};

/// How far beyond all that is in sight the ceilings are put when they have been lost.
const LEAP: u64 = LEASE << 16;

pub(super) struct Recovery {
    pub chains: [Chain; 3],
    pub files: StateFiles,
    /// Brought up to date with the segments, and not yet saved.
    pub state: State,
    pub damage: Vec<String>,
}

pub(super) fn recover(dir: &Path) -> Result<Recovery, OpenError> {
    create_directory(dir)?;
    let (files, copies) = StateFiles::read(dir)?;
    let (stored, strays) = list(dir)?;

    let mut damage = Vec::new();
    let saved = choose_state(dir, copies, stored.iter().all(Vec::is_empty), &mut damage);
    let ceilings_lost = saved.is_none();
    let mut state = saved.unwrap_or_else(|| State { closed: false, ..State::new() });
    for path in strays {
        if_present(fs::remove_file(&path)).map_err(at(&path))?;
    }

    let mut lanes = stored.map(|stored| Remains { stored, last: None, closed: state.closed });
    for lane in &mut lanes {
        lane.find_end(&mut damage)?;
    }
    if let Some(gap) = first_gap(&lanes, state.head) {
        for lane in &mut lanes {
            lane.cut_from(gap, &mut damage)?;
        }
    }
    let (_, members) = last_batch(&lanes);
    if let Some(last) = members.last().filter(|last| last.position > state.head) {
        state.head = last.position;
        state.origins = state::highest(members.iter().map(|member| member.origin).collect());
    }

    let [a, b, c] = lanes;
    let mut chain = |lane: Lane, remains: Remains| {
        remains.into_chain(dir, lane, state.lanes[lane as usize], &mut damage)
    };
    let chains =
        [chain(Lane::Alarms, a)?, chain(Lane::Notifications, b)?, chain(Lane::Records, c)?];
    state.lanes = chains.each_ref().map(Chain::marks);
    state.position_ceiling = state.position_ceiling.max(state.head.0 + 1);
    if ceilings_lost {
        // No lease has come near the upper half, so an id there was made up by its producer.
        let segments = chains.iter().flat_map(|chain| chain.view.segments());
        let ids = segments.map(|segment| segment.summary.bounds.highest_id);
        state.id_ceiling = ids.filter(|&id| id < 1 << 63).fold(0, u64::max) + LEAP;
        state.position_ceiling = state.position_ceiling.saturating_add(LEAP);
    }
    Ok(Recovery { chains, files, state, damage })
}

/// Creates `dir` and its parents as needed, durably.
fn create_directory(dir: &Path) -> io::Result<()> {
    let dir = std::path::absolute(dir)?;
    let missing = dir.ancestors().take_while(|path| !path.exists()).count();
    DirBuilder::new().recursive(true).mode(0o700).create(&dir).map_err(at(&dir))?;
    dir.ancestors().skip(1).take(missing).try_for_each(sync_directory)
}

/// A segment, as far as it is known without reading its frames.
struct Stored {
    location: Arc<Location>,
    /// From its header, if that is sound.
    previous: Option<Position>,
    /// From its sidecar, if that is to be trusted.
    summary: Option<Summary>,
}

/// The segments of each lane, oldest first, and the sidecars that have none. Changes nothing.
fn list(dir: &Path) -> Result<([Vec<Stored>; 3], Vec<PathBuf>), OpenError> {
    let (mut lanes, mut strays) = <([Vec<Stored>; 3], Vec<PathBuf>)>::default();
    for entry in fs::read_dir(dir).map_err(at(dir))? {
        let path = entry.map_err(at(dir))?.path();
        let Some(name) = path.file_stem().and_then(|stem| Name::parse(stem.to_str()?)) else {
            continue;
        };
        let location = Location::new(dir, name);
        if path == location.path {
            let (file, mut header) = (File::open(&path).map_err(at(&path))?, Vec::new());
            block::read(&file, 0, HEADER, &mut header).map_err(at(&path))?;
            let previous = segment::parse_header(&header, &path)?;
            let length = file.metadata().map_err(at(&path))?.len();
            let summary = Sidecar::open(&location.sidecar(), length)?.map(|index| index.summary);
            lanes[name.lane as usize].push(Stored { location, previous, summary });
        } else if path == location.sidecar() && !location.path.exists() {
            strays.push(path);
        }
    }
    lanes.iter_mut().for_each(|lane| lane.sort_by_key(|stored| stored.location.name));
    Ok((lanes, strays))
}

/// The saved state, or that of a new journal; `None` if there was one and it is lost.
fn choose_state(
    dir: &Path,
    copies: [Found; 2],
    no_segments: bool,
    damage: &mut Vec<String>,
) -> Option<State> {
    let mut faults = Vec::new();
    let mut sound = None;
    for (name, copy) in COPIES.into_iter().zip(copies) {
        match copy {
            Found::Sound(state) => sound = sound.or(Some(state)),
            Found::Missing if no_segments => {}
            Found::Missing => faults.push(format!("{name} is missing")),
            Found::Damaged => faults.push(format!("{name} is damaged")),
        }
    }
    if faults.is_empty() {
        return sound.or_else(|| Some(State::new()));
    }
    let mend = match sound {
        Some(_) => "it is restored from the other copy",
        None => "the state is rebuilt from the segments, and positions and ids leap ahead",
    };
    report(damage, format!("{dir:?}: {}; {mend}", faults.join(" and ")));
    sound
}

fn report(damage: &mut Vec<String>, message: String) {
    tracing::warn!("{message}");
    damage.push(message);
}

/// Where the last batch on disk began, and what there is of it, by position.
fn last_batch(lanes: &[Remains; 3]) -> (Position, Vec<Member>) {
    let surveys = || lanes.iter().filter_map(|lane| lane.last.as_ref().map(|(_, survey)| survey));
    let start = surveys().map(|survey| survey.batch).max().unwrap_or_default();
    let shares = surveys().filter(|survey| survey.batch == start);
    let mut members: Vec<_> = shares.flat_map(|survey| &survey.members).copied().collect();
    members.sort_by_key(|member| member.position);
    (start, members)
}

/// The first position that is missing from the last batch, if its writer did not finish it. What
/// lies beyond must go: it would overtake the missing entry when the outboxes are replayed.
fn first_gap(lanes: &[Remains; 3], committed: Position) -> Option<Position> {
    let (start, members) = last_batch(lanes);
    if start <= committed || members.iter().any(|member| member.commits) {
        return None;
    }
    let mut expected = members.iter().zip(start.0..);
    expected.find(|(member, position)| member.position.0 != *position).map(|(_, gap)| Position(gap))
}

/// One lane under repair.
struct Remains {
    stored: Vec<Stored>,
    /// The segment after all of `stored`. It ends with a sound frame.
    last: Option<(Stored, Survey)>,
    /// Whether its writer stopped cleanly, and so left nothing unfinished.
    closed: bool,
}

impl Remains {
    /// Cuts off whatever follows the lane's last sound frame, and fills in `last`.
    fn find_end(&mut self, damage: &mut Vec<String>) -> io::Result<()> {
        while let Some(stored) = self.stored.pop() {
            let location = &stored.location;
            let survey = survey(location)?;
            let end = survey.summary.bytes.max(HEADER as u64);
            if survey.length > end {
                let kept = set_aside(location, end, survey.length, self.closed)
                    .map_err(at(&location.path))?;
                kept.into_iter().for_each(|message| report(damage, message));
            }
            if survey.summary.entries == 0 {
                location.remove()?;
                continue;
            }
            let sidecar = location.sidecar();
            if_present(fs::remove_file(&sidecar)).map_err(at(&sidecar))?;
            if survey.length > end {
                truncate(&location.path, end)?;
            }
            self.last = Some((stored, survey));
            break;
        }
        Ok(())
    }

    /// Cuts off the entries of the last batch from position `gap` on.
    fn cut_from(&mut self, gap: Position, damage: &mut Vec<String>) -> io::Result<()> {
        let Some((stored, survey)) = &self.last else { return Ok(()) };
        let Some(first) = survey.members.iter().find(|member| member.position >= gap) else {
            return Ok(());
        };
        truncate(&stored.location.path, first.offset)?;
        tracing::info!("{:?}: the end of an unfinished batch is cut off", stored.location.path);
        self.stored.extend(self.last.take().map(|(stored, _)| stored));
        self.find_end(damage)
    }

    fn into_chain(
        self,
        dir: &Path,
        lane: Lane,
        saved: Marks,
        damage: &mut Vec<String>,
    ) -> io::Result<Chain> {
        let mut segments: Vec<Segment> = Vec::new();
        let mut retired_through = None;
        let sealed = self.stored.into_iter().map(|stored| (stored, None));
        for (stored, last) in sealed.chain(self.last.map(|(stored, it)| (stored, Some(it)))) {
            let Stored { location, previous, summary } = stored;
            let first = location.name.first;
            retired_through.get_or_insert(previous.unwrap_or(Position(first.0 - 1)));
            match (segments.last().map(Segment::last), previous) {
                (_, None) => report(damage, format!("{:?}: the header is damaged", location.path)),
                (Some(found), Some(previous)) if found < previous => {
                    report(damage, missing(dir, lane, found, previous));
                }
                _ => {}
            }
            segments.push(match (last, summary) {
                (Some(survey), _) => {
                    damage.extend(survey.report(&location, survey.summary.bytes));
                    Segment::new(location, survey.summary, survey.index)
                }
                (None, Some(summary)) => Segment { location, summary, index: None },
                (None, None) => reindex(location, damage)?,
            });
        }

        let last = segments.last().map(|segment| segment.summary);
        let found = last.map_or(saved.retired_through, |last| last.bounds.last);
        if found < saved.head {
            report(damage, missing(dir, lane, found, saved.head));
        }
        let marks = Marks {
            head: last.map_or(saved.head, |last| last.bounds.last),
            last_ordinal: saved.last_ordinal.max(last.map_or(0, |last| last.last_ordinal)),
            retired_through: retired_through.unwrap_or(saved.head),
        };
        Chain::new(lane, marks, segments)
    }
}

fn missing(dir: &Path, lane: Lane, after: Position, through: Position) -> String {
    let (lane, after, through) = (lane.name(), after.0, through.0);
    format!("{dir:?}: the {lane} after position {after} and up to position {through} are lost")
}

fn survey(location: &Location) -> io::Result<Survey> {
    let survey = File::open(&location.path).and_then(|file| Survey::of(file, location.name));
    survey.map_err(at(&location.path))
}

/// Makes the sidecar of a sealed segment again.
fn reindex(location: Arc<Location>, damage: &mut Vec<String>) -> io::Result<Segment> {
    let survey = survey(&location)?;
    damage.extend(survey.report(&location, survey.length));
    let summary = Summary { bytes: survey.length, ..survey.summary };
    let mut segment = Segment::new(location, summary, survey.index);
    segment.seal();
    Ok(segment)
}

/// Looks at the tail from `start` to `end`, which is about to be cut off. Unless it is just what a
/// killed writer leaves, copies it to a file of its own and returns a message that says so.
fn set_aside(
    location: &Location,
    start: u64,
    end: u64,
    closed: bool,
) -> io::Result<Option<String>> {
    let (path, size) = (&location.path, end - start);
    let (mut file, mut tail) = (File::open(path)?, Vec::new());
    block::read(&file, start, size.min(MAX_FRAME as u64) as usize, &mut tail)?;
    if !closed && Frame::is_unfinished(&tail, location.name.salt) {
        tracing::info!("{path:?}: an unfinished entry of {size} bytes is cut off");
        return Ok(None);
    }
    let copy = path.with_extension(format!("{start}.cut"));
    file.seek(SeekFrom::Start(start))?;
    let kept = match block::create(&copy).and_then(|mut copy| io::copy(&mut file, &mut copy)) {
        Ok(_) => format!("kept in {copy:?}"),
        Err(error) => format!("could not be kept: {error}"),
    };
    Ok(Some(format!("{path:?}: a damaged tail of {size} bytes is cut off, and {kept}")))
}

/// Shortens a file durably: were its tail to come back, it would be taken for committed.
fn truncate(path: &Path, length: u64) -> io::Result<()> {
    let file = OpenOptions::new().write(true).open(path).map_err(at(path))?;
    file.set_len(length).and_then(|()| file.sync_data()).map_err(at(path))
}
