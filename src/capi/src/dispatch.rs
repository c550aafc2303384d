//! The three dispatch modes, for both services.
//!
//! Callbacks run with no lock held, so they may call anything, finalize and fork included; either
//! ends the dispatch with `SA_AIS_OK`. A blocking dispatch goes in rounds. Between them it owns
//! nothing, which makes that the one place where `pthread_cancel` may end the thread.

use std::sync::Arc;
use std::time::Duration;

use saf_model::{Error, ErrorKind, Result};

use crate::abi::ais::{SaAisErrorT, SaDispatchFlagsT, enums};
use crate::{Handle, Instance, Library, Objects, fork, lean_boundary, require_memory};

const ONE: SaDispatchFlagsT = enums::SaDispatchFlagsT::SA_DISPATCH_ONE as _;
const ALL: SaDispatchFlagsT = enums::SaDispatchFlagsT::SA_DISPATCH_ALL as _;
const BLOCKING: SaDispatchFlagsT = enums::SaDispatchFlagsT::SA_DISPATCH_BLOCKING as _;

/// A round of a blocking dispatch ends after this many callbacks, or this long a wait.
const ROUND: (usize, Duration) = (1024, Duration::from_millis(250));

unsafe extern "C-unwind" {
    fn pthread_testcancel();
}

impl<O: Objects> Library<O> {
    /// The whole of the exported function `call`. `run_next` takes one pending event and runs its
    /// callback; it gives false if there was none.
    pub fn dispatch(
        &self,
        call: &str,
        handle: Handle,
        flags: SaDispatchFlagsT,
        run_next: impl Fn(&Arc<Instance<O::Callbacks>>) -> Result<bool> + Copy,
    ) -> SaAisErrorT {
        let mut begun = false;
        loop {
            let mut again = false;
            let code = lean_boundary(call, || {
                let round = self.instance(handle).and_then(|instance| {
                    begun = true;
                    round(instance, flags, run_next)
                });
                match round {
                    Err(error) if begun && error.kind() == ErrorKind::BadHandle => Ok(()),
                    // The event is still pending, and a dispatch has no NO_MEMORY to give.
                    Err(error) if error.kind() == ErrorKind::NoMemory => {
                        Err(Error::new(ErrorKind::TryAgain, error.to_string()))
                    }
                    round => round.map(|goes_on| again = goes_on),
                }
            });
            if !again {
                return code;
            }
            // SAFETY: no frame between here and C has anything to drop.
            unsafe { pthread_testcancel() };
        }
    }
}

/// Whether another round follows.
fn round<C>(
    instance: Arc<Instance<C>>,
    flags: SaDispatchFlagsT,
    run_next: impl Fn(&Arc<Instance<C>>) -> Result<bool>,
) -> Result<bool> {
    let most = match flags {
        ONE => 1,
        ALL => usize::MAX,
        BLOCKING => ROUND.0,
        _ => return Err(Error::invalid(format!("dispatchFlags: {flags} is not a dispatch mode"))),
    };
    let epoch = fork::epoch();
    for _ in 0..most {
        require_memory()?;
        if !run_next(&instance)? {
            if flags == BLOCKING {
                instance.session.wait(Some(ROUND.1))?;
            }
            break;
        }
        if fork::epoch() != epoch {
            // The callback forked and this is the child, where the session is the parent's.
            std::mem::forget(instance);
            return Ok(false);
        }
    }
    Ok(flags == BLOCKING)
}
