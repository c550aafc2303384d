//! A stream's whole life, with a kill or a failure at each step in turn. However it is disturbed,
//! it must leave the very files that it leaves undisturbed.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};

use super::plan::{Fault, Killed};
use super::*;

#[derive(Clone, Copy)]
enum Op {
    /// The journal grows to this position.
    Write(u64),
    Sync,
    Rotate,
    Change(fn(&mut StreamSettings)),
    Reload,
    Close,
}

const LIFE: &[Op] = &[
    Op::Write(2),
    Op::Sync,
    Op::Write(3),
    Op::Change(errors_only),
    Op::Write(11),
    Op::Rotate,
    Op::Write(13),
    Op::Reload,
    Op::Write(14),
    Op::Change(|settings| settings.file.format = Some("@Cr:@Cb".into())),
    Op::Write(21),
    Op::Change(|settings| {
        (settings.file.path, settings.file.file_name) = ("a/b".into(), "x".into())
    }),
    Op::Write(23),
    Op::Close,
];

/// What the server's core does with an output.
struct Server {
    site: Site,
    first: Definition,
    output: Option<Output>,
    journal_end: u64,
    refused: Vec<RangeInclusive<Offset>>,
}

impl Server {
    /// Replays the journal, after a restart if need be, and then does `op` if it is not done yet.
    fn attempt(&mut self, op: Op, file_before: Option<LogFileName>) -> io::Result<()> {
        if self.output.is_none() {
            self.output = Output::stored(&self.site.environment).unwrap().pop();
        }
        let output = match (&mut self.output, op) {
            (None, Op::Close) => return Ok(()),
            (output, _) => output.get_or_insert_with(|| self.site.output(self.first.clone())),
        };
        output.write(records(output.written().0 + 1..=self.journal_end), NOW)?;
        assert_eq!(output.written(), Position(self.journal_end));
        self.refused = output.refused(OUTBOX);
        match op {
            Op::Write(_) => {}
            Op::Sync => drop(output.begin_sync().map(SyncTicket::run).transpose()?),
            Op::Rotate if output.condition().file != file_before => {}
            Op::Rotate => drop(output.rotate(NOW).map_err(io::Error::other)?),
            Op::Change(edit) => {
                let definition = edited(output.definition().clone(), edit);
                output.change(definition, NOW).map_err(io::Error::other)?;
            }
            Op::Reload => {
                output.set_environment(self.site.configure(|it| it.network_name = "x".into()))
            }
            Op::Close => drop(output.close(NOW)?),
        }
        Ok(())
    }

    /// Returns whether the fault struck. A kill is followed by another, soon after the restart.
    fn live(&mut self, fault: Fault, step: u32, random: &mut TestRng) -> bool {
        let mut struck = false;
        plan::arm(fault, step);
        for &op in LIFE {
            if let Op::Write(end) = op {
                self.journal_end = end;
            }
            let file = self.output.as_ref().and_then(|output| output.condition().file);
            loop {
                let outcome = catch_unwind(AssertUnwindSafe(|| self.attempt(op, file)));
                let done = matches!(outcome, Ok(Ok(())));
                match outcome {
                    Err(panic) if !panic.is::<Killed>() => resume_unwind(panic),
                    Err(_) => self.output = None,
                    Ok(result) => assert!(done || plan::struck(), "{result:?}"),
                }
                if !plan::struck() {
                    break;
                }
                plan::disarm();
                for log in self.site.logs() {
                    assert!(log.len() as u64 <= self.first.settings.file.max_file_size);
                    assert!(fault != Fault::Error || log.is_empty() || log.ends_with('\n'));
                }
                if fault == Fault::Kill && !struck {
                    plan::arm(fault, random.next_u32() % 30);
                }
                struck = true;
                if let (true, Some(output)) = (done, &mut self.output) {
                    // Only tidying up has failed, and a reload tries that again.
                    output.set_environment(Arc::clone(&self.site.environment));
                    if output.open(NOW).is_err() {
                        break;
                    }
                }
            }
        }
        plan::disarm();
        struck
    }
}

fn survives_at_every_step(action: FullAction, sync_always: bool) {
    let mut random = TestRng::from_seed(RngAlgorithm::XorShift, b"a fixed seed, 16");
    let mut run = |fault, step| {
        let mut site = Site::new();
        site.configure(|environment| environment.sync_always = sync_always);
        let first = definition(action, 4 * LINE + 7);
        let mut server = Server { site, first, output: None, journal_end: 0, refused: Vec::new() };
        let struck = server.live(fault, step, &mut random);
        assert_eq!(entries(&server.site.environment.state_dir), 0, "{fault:?} at step {step}");
        (struck, (server.site.files(), server.refused))
    };
    let (_, expected) = run(Fault::Kill, u32::MAX);
    assert!(expected.0.values().any(|text| text.ends_with(":r0000023\n")));
    assert_eq!(expected.1.is_empty(), action != FullAction::Halt);
    for fault in [Fault::Kill, Fault::Error, Fault::FullDisk] {
        for step in 0.. {
            let (struck, outcome) = run(fault, step);
            assert_eq!(outcome, expected, "{fault:?} at step {step}");
            if !struck {
                assert!(step > 100);
                break;
            }
        }
    }
}

#[test]
fn a_rotating_stream_survives_a_fault_at_every_step() {
    survives_at_every_step(FullAction::Rotate(127), false);
}

#[test]
fn a_stream_that_syncs_always_and_removes_old_files_survives_a_fault_at_every_step() {
    survives_at_every_step(FullAction::Rotate(2), true);
}

#[test]
fn a_halting_stream_survives_a_fault_at_every_step() {
    survives_at_every_step(FullAction::Halt, false);
}

#[test]
fn a_wrapping_stream_survives_a_fault_at_every_step() {
    survives_at_every_step(FullAction::Wrap, false);
}

#[test]
fn a_first_open_that_fails_at_any_step_leaves_nothing_behind() {
    let mut failures = 0;
    for step in 0.. {
        let site = Site::new();
        let mut output = site.output(edited(unlimited(), |it| it.file.path = "a/b".into()));
        plan::arm(Fault::Error, step);
        let opened = output.open(NOW);
        if !plan::disarm() {
            break;
        }
        if let Err(error) = opened {
            failures += 1;
            assert_eq!(error.kind(), saf_model::ErrorKind::NoResources);
            assert!(error.to_string().contains("No space left"), "{error}");
            assert_eq!((entries(&site.path("")), entries(&site.environment.state_dir)), (0, 0));
            output.open(NOW).unwrap();
        }
        assert_eq!(site.names(), ["a/b/app.cfg".into(), format!("a/b/{FIRST}")]);
    }
    assert!(failures > 10);
}

#[test]
fn a_disk_that_fills_in_the_middle_of_a_record_leaves_no_fragment_and_skips_no_id() {
    let site = Site::new();
    let mut output = site.filled(unlimited(), 1);
    plan::arm(Fault::Error, 1);
    let error = output.write(records(2..=6), NOW).unwrap_err();
    assert_eq!(error.kind(), io::ErrorKind::StorageFull);
    assert!(error.to_string().contains(FIRST), "{error}");
    assert_eq!((output.written(), site.logs()), (Position(4), vec![lines(1..=4)]));

    output.write(records(2..=6), NOW).unwrap();
    assert_eq!((output.condition().written, site.logs()), (6, vec![lines(1..=6)]));
}

#[test]
fn a_batch_is_one_write_and_no_other_change_to_the_disk() {
    let site = Site::new();
    let mut output = site.filled(unlimited(), 1);
    plan::arm(Fault::FullDisk, 2);
    output.write(records(2..=5000), after(1000)).unwrap();
    assert!(!plan::disarm());
    assert_eq!(site.logs(), [lines(1..=5000)]);
}
