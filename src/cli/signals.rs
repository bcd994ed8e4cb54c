//! Removing an unfinished file when a signal ends the program.

use std::ffi::{CString, c_char, c_int};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::Once;
use std::sync::atomic::{AtomicPtr, Ordering::SeqCst};

use nix::libc;
use nix::sys::signal::{SigHandler, Signal, signal};

/// The signals by which a terminal, a scheduler or a limit ends a program.
const ENDINGS: [Signal; 8] = {
    use Signal::*;
    [SIGHUP, SIGINT, SIGTERM, SIGALRM, SIGUSR1, SIGUSR2, SIGXCPU, SIGXFSZ]
};

/// The path of the file. It is never freed, since the handler may be reading it.
static UNFINISHED: AtomicPtr<c_char> = AtomicPtr::new(std::ptr::null_mut());

extern "C" fn remove_and_exit(signal: c_int) {
    // SAFETY: both calls are allowed in a handler, and the path is set before the handler is.
    unsafe {
        libc::unlink(UNFINISHED.load(SeqCst));
        libc::_exit(128 + signal);
    }
}

/// Has a signal remove `path`, in place of any earlier one. A signal that is ignored, as under `nohup`, stays so.
pub(super) fn remove_on_signal(path: &Path) {
    static HANDLERS: Once = Once::new();
    let Ok(path) = CString::new(path.as_os_str().as_bytes()) else { return };
    UNFINISHED.store(path.into_raw(), SeqCst);
    HANDLERS.call_once(|| {
        for ending in ENDINGS {
            // SAFETY: the handler takes no lock and allocates nothing.
            unsafe {
                if !matches!(signal(ending, SigHandler::SigIgn), Ok(SigHandler::SigIgn)) {
                    let _ = signal(ending, SigHandler::Handler(remove_and_exit));
                }
            }
        }
    });
}
