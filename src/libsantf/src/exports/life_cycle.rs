//! The life cycle of the library (NTF section 3.13).

use saf_capi::abi::{ais::*, ntf::*};
use saf_capi::{Out, boundary, in_out, lean_boundary, unsupported_version};
use saf_client::Options;
use saf_model::Result;

use crate::callback;
use crate::objects::LIBRARY;

/// Connects to the server at $SAF_SOCKET, or /run/saf/safd.sock. TRY_AGAIN if there is none.
///
/// Takes version A.1.x, and writes back the version that it gives. The callbacks are copied,
/// and may be NULL. The handle outlasts restarts of the server, is not inherited by fork, and
/// is released by saNtfFinalize.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saNtfInitialize(
    ntfHandle: *mut SaNtfHandleT,
    ntfCallbacks: *const SaNtfCallbacksT,
    version: *mut SaVersionT,
) -> SaAisErrorT {
    boundary("saNtfInitialize", || {
        // SAFETY: the contract of every call: a pointer is NULL or valid.
        let (handle, callbacks, version) = unsafe {
            (Out::new(ntfHandle, "ntfHandle")?, ntfCallbacks.as_ref(), in_out(version, "version")?)
        };
        negotiate(version)?;
        handle.set(LIBRARY.initialize(Options::default(), callbacks.copied().unwrap_or_default())?);
        Ok(())
    })
}

/// Gives a descriptor that is readable while a callback is pending. The library owns it: poll
/// it, but do not read or close it. It stays the same until saNtfFinalize.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saNtfSelectionObjectGet(
    ntfHandle: SaNtfHandleT,
    selectionObject: *mut SaSelectionObjectT,
) -> SaAisErrorT {
    lean_boundary("saNtfSelectionObjectGet", || {
        let instance = LIBRARY.instance(ntfHandle)?;
        // SAFETY: the contract of every call: a pointer is NULL or valid.
        unsafe { Out::new(selectionObject, "selectionObject") }?.set(instance.selection_object());
        Ok(())
    })
}

/// Runs pending callbacks on the calling thread. A callback may call any function of the
/// library, and must return. If the handle is finalized meanwhile, the result is SA_AIS_OK.
#[unsafe(no_mangle)]
pub extern "C" fn saNtfDispatch(
    ntfHandle: SaNtfHandleT,
    dispatchFlags: SaDispatchFlagsT,
) -> SaAisErrorT {
    LIBRARY.dispatch("saNtfDispatch", ntfHandle, dispatchFlags, |instance| {
        callback::run_next(ntfHandle, instance)
    })
}

/// Releases the handle and all that hangs from it: subscriptions, readers, filters, and
/// notifications with their memory. What was sent is still delivered. It needs no server, and
/// may be called from a callback or while other threads use the handle.
#[unsafe(no_mangle)]
pub extern "C" fn saNtfFinalize(ntfHandle: SaNtfHandleT) -> SaAisErrorT {
    lean_boundary("saNtfFinalize", || LIBRARY.finalize(ntfHandle))
}

fn negotiate(version: &mut SaVersionT) -> Result<()> {
    let asked = std::mem::replace(
        version,
        SaVersionT { releaseCode: b'A', majorVersion: 1, minorVersion: 2 },
    );
    match (asked.releaseCode, asked.majorVersion, asked.minorVersion) {
        (b'A', 1, 1) => *version = asked,
        (b'A', 1, _) => {}
        _ => return Err(unsupported_version(asked, "A.1.x")),
    }
    Ok(())
}
