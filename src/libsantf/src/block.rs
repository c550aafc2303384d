//! The memory that C gets pointers into: one counted allocation for each notification or filter.
//!
//! A block starts with a map, which is the library's own copy of the pointers and counts that C
//! was given, and goes on with zeroed fields and lists. One function describes a layout, and runs
//! twice: to measure, and then to place. C writes to the fields whenever it likes, so Rust reaches
//! them by raw pointer. Unlike an `Arc`, a block that cannot be had is an error and not an abort.

use std::alloc::{self, Layout};
use std::ptr::{self, NonNull};
use std::sync::atomic::{AtomicUsize, Ordering, fence};

use saf_model::{Result, memory};

/// Enough for any C type.
pub(crate) const ALIGNMENT: usize = 16;

/// Hands out consecutive parts of a block.
pub(crate) struct Carver {
    base: *mut u8,
    used: usize,
}

impl Carver {
    /// Room for one field.
    #[inline]
    pub fn one<T>(&mut self) -> *mut T {
        self.list(1_u16)
    }

    /// Room for a list, or NULL for an empty one.
    #[inline]
    pub fn list<T>(&mut self, count: impl Into<usize>) -> *mut T {
        let count = count.into();
        if count == 0 {
            return ptr::null_mut();
        }
        let start = self.used.next_multiple_of(align_of::<T>());
        self.used = start + count * size_of::<T>();
        self.base.wrapping_add(start).cast()
    }
}

#[repr(C)]
struct Head<M> {
    references: AtomicUsize,
    layout: Layout,
    map: M,
}

pub(crate) struct Block<M>(NonNull<Head<M>>);

impl<M> Block<M> {
    /// `lay_out` must carve the same parts each time, and not use the pointers that it gets.
    #[inline]
    pub fn new(lay_out: impl Fn(&mut Carver) -> M) -> Result<Self> {
        const { assert!(align_of::<Head<M>>() <= ALIGNMENT) };
        let head_size = size_of::<Head<M>>();
        let mut measure = Carver { base: ptr::null_mut(), used: head_size };
        lay_out(&mut measure);
        let layout =
            Layout::from_size_align(measure.used, ALIGNMENT).map_err(|_| memory::exhausted())?;
        // SAFETY: the layout has room for the head and the parts. `calloc` is avoided because it
        // bypasses the allocator's per-thread cache.
        unsafe {
            let base = NonNull::new(alloc::alloc(layout)).ok_or_else(memory::exhausted)?;
            base.add(head_size).write_bytes(0, layout.size() - head_size);
            let map = lay_out(&mut Carver { base: base.as_ptr(), used: head_size });
            let head = base.cast();
            head.write(Head { references: AtomicUsize::new(1), layout, map });
            Ok(Self(head))
        }
    }

    #[inline]
    pub fn map(&self) -> &M {
        &self.head().map
    }

    #[inline]
    fn head(&self) -> &Head<M> {
        // SAFETY: this reference keeps the block, and C has no pointer into its head.
        unsafe { self.0.as_ref() }
    }
}

impl<M> Clone for Block<M> {
    #[inline]
    fn clone(&self) -> Self {
        self.head().references.fetch_add(1, Ordering::Relaxed);
        Self(self.0)
    }
}

impl<M> Drop for Block<M> {
    #[inline]
    fn drop(&mut self) {
        if self.head().references.fetch_sub(1, Ordering::Release) != 1 {
            return;
        }
        fence(Ordering::Acquire);
        let layout = self.head().layout;
        // SAFETY: this was the last reference, and the layout is the one that was allocated.
        unsafe {
            self.0.drop_in_place();
            alloc::dealloc(self.0.as_ptr().cast(), layout);
        }
    }
}

/// Converts each element of a list in a block, and names the one that fails.
///
/// # Safety
/// `start` must point to `count` elements, which stay unchanged for `'a`.
#[inline]
pub(crate) unsafe fn read_list<'a, C: 'a, T>(
    (field, start, count): (&str, *mut C, u16),
    convert: impl Fn(&'a C) -> Result<T>,
) -> Result<Vec<T>> {
    let mut list = Vec::new();
    list.try_reserve_exact(count.into())?;
    for index in 0..usize::from(count) {
        // SAFETY: the caller's promise.
        let element = convert(unsafe { &*start.add(index) });
        list.push(element.map_err(|error| error.at(format_args!("{field}[{index}]")))?);
    }
    Ok(list)
}
