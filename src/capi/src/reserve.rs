//! The library's allocator: `malloc`, and when that fails, a reserve of the library's own.
//!
//! So a process that is out of memory is not aborted, and can still raise an alarm that says so.
//! Two rules keep room for the allocations that cannot fail (see [`saf_model::memory`]). Calls
//! that need memory are refused once half of the reserve is in use, and no allocation gets more
//! than it leaves. Until it is needed the reserve is untouched, and costs only address space.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::UnsafeCell;
use std::ptr::{self, NonNull};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use saf_model::{Result, memory};
use talc::source::Manual;

pub(crate) type Heap = talc::base::Talc<Manual, talc::DefaultBinning>;

const LEN: usize = 8 * memory::SMALL;

struct Region(UnsafeCell<[u8; LEN]>);

// SAFETY: only `HEAP` hands out its parts.
unsafe impl Sync for Region {}

static REGION: Region = Region(UnsafeCell::new([0; LEN]));
static HEAP: Mutex<Heap> = Mutex::new(Heap::new(Manual));
static IS_LOW: AtomicBool = AtomicBool::new(false);

/// Fails unless there is memory for a call. A call that allocates in a loop checks in each round.
#[inline]
pub fn require_memory() -> Result<()> {
    // With the reserve low, only `malloc` can grant this much.
    if IS_LOW.load(Ordering::Relaxed) { memory::ask(LEN / 2) } else { Ok(()) }
}

/// The lock on the reserve. Nothing may be allocated or freed with it.
pub(crate) fn lock() -> MutexGuard<'static, Heap> {
    HEAP.lock().unwrap_or_else(PoisonError::into_inner)
}

#[inline]
fn holds(block: *mut u8) -> bool {
    block.addr().wrapping_sub(REGION.0.get().addr()) < LEN
}

#[cold]
fn with_heap<T>(act: impl FnOnce(&mut Heap) -> T) -> T {
    let mut heap = lock();
    if !heap.is_metadata_established() {
        // SAFETY: the region is static, and is given away only this once.
        unsafe { heap.claim(REGION.0.get().cast(), LEN) };
    }
    let result = act(&mut heap);
    IS_LOW.store(heap.counters().available_bytes < LEN / 2, Ordering::Relaxed);
    result
}

struct Allocator;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

// SAFETY: each block goes back to where it came from, which its address tells.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promise.
        let block = NonNull::new(unsafe { System.alloc(layout) }).or_else(|| {
            with_heap(|heap| {
                let leaves_enough = layout.size() <= heap.counters().available_bytes / 2;
                // SAFETY: the same.
                leaves_enough.then(|| unsafe { heap.allocate(layout) })?
            })
        });
        block.map_or(ptr::null_mut(), NonNull::as_ptr)
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller's promise.
        unsafe {
            match holds(block) {
                true => with_heap(|heap| heap.deallocate(block, layout)),
                false => System.dealloc(block, layout),
            }
        }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller's promise, and the copy stays within both blocks.
        unsafe {
            if !holds(block) {
                let resized = System.realloc(block, layout, size);
                if !resized.is_null() {
                    return resized;
                }
            } else if size <= layout.size() {
                with_heap(|heap| heap.shrink(block, layout, size));
                return block;
            }
            let moved = self.alloc(Layout::from_size_align_unchecked(size, layout.align()));
            if !moved.is_null() {
                moved.copy_from_nonoverlapping(block, size.min(layout.size()));
                self.dealloc(block, layout);
            }
            moved
        }
    }
}
