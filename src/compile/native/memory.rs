//! Memory that is written once and can then be executed. It is never both.

use std::ffi::c_void;
use std::num::NonZeroUsize;
use std::ptr::NonNull;

use nix::sys::mman::{MapFlags, ProtFlags, mmap_anonymous, mprotect, munmap};

#[derive(Debug)]
pub(super) struct Executable {
    start: NonNull<c_void>,
    length: usize,
}

// SAFETY: it owns its mapping, which nothing writes after `new`.
unsafe impl Send for Executable {}
// SAFETY: as above.
unsafe impl Sync for Executable {}

impl Executable {
    /// `None` if the system refuses.
    pub fn new(bytes: &[u8]) -> Option<Self> {
        let (length, writable) = (NonZeroUsize::new(bytes.len())?, ProtFlags::PROT_READ | ProtFlags::PROT_WRITE);
        // SAFETY: the mapping is new, lies where the system chooses, and is as long as `bytes`.
        unsafe {
            let start = mmap_anonymous(None, length, writable, MapFlags::MAP_PRIVATE).ok()?;
            let memory = Self { start, length: bytes.len() };
            start.as_ptr().cast::<u8>().copy_from_nonoverlapping(bytes.as_ptr(), bytes.len());
            mprotect(start, bytes.len(), ProtFlags::PROT_READ | ProtFlags::PROT_EXEC).ok().map(|()| memory)
        }
    }

    pub fn address(&self, offset: usize) -> *const c_void {
        self.start.as_ptr().wrapping_byte_add(offset)
    }
}

impl Drop for Executable {
    fn drop(&mut self) {
        // SAFETY: whatever runs the code borrows this.
        let _ = unsafe { munmap(self.start, self.length) };
    }
}
