//! What goes wrong on this thread, and at which step.

use std::cell::Cell;
use std::io;

/// What happens at the chosen step.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Fault {
    /// Unwinds with [`Killed`]. Nothing in an output touches the disk when it is dropped.
    Kill,
    /// That step fails.
    Error,
    /// That step and all later ones fail, but for removals.
    FullDisk,
}

pub struct Killed;

thread_local! {
    static PLAN: Cell<Option<(Fault, u32)>> = const { Cell::new(None) };
    static STRUCK: Cell<bool> = const { Cell::new(false) };
}

/// Lets `steps` steps pass, and then strikes.
pub fn arm(fault: Fault, steps: u32) {
    PLAN.set(Some((fault, steps)));
    STRUCK.set(false);
}

/// Returns whether the fault has struck.
pub fn disarm() -> bool {
    PLAN.set(None);
    STRUCK.take()
}

pub fn struck() -> bool {
    STRUCK.get()
}

pub fn step() -> io::Result<()> {
    match PLAN.get() {
        None => Ok(()),
        Some((fault, 0)) => {
            STRUCK.set(true);
            PLAN.set((fault == Fault::FullDisk).then_some((fault, 0)));
            if fault == Fault::Kill {
                std::panic::resume_unwind(Box::new(Killed));
            }
            Err(rustix::io::Errno::NOSPC.into())
        }
        Some((fault, steps)) => {
            PLAN.set(Some((fault, steps - 1)));
            Ok(())
        }
    }
}

pub fn removal() -> io::Result<()> {
    if PLAN.get() == Some((Fault::FullDisk, 0)) { Ok(()) } else { step() }
}

/// The middle of a write is a step too: the fault strikes once a part is written.
pub fn portion(bytes: &[u8]) -> &[u8] {
    match PLAN.get() {
        Some((_, 0)) => &bytes[..(bytes.len() * 5).div_ceil(7)],
        plan => {
            PLAN.set(plan.map(|(fault, steps)| (fault, steps - 1)));
            bytes
        }
    }
}
