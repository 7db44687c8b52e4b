//! Hints about the layout of data and code. None of them changes what a program does.

use std::ops::Deref;

/// Keeps a value on cache lines of its own.
#[cfg_attr(target_arch = "aarch64", repr(align(128)))]
#[cfg_attr(not(target_arch = "aarch64"), repr(align(64)))]
pub(crate) struct CacheAligned<T>(pub(crate) T);

impl<T> Deref for CacheAligned<T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        &self.0
    }
}

/// Tells the compiler that the branch which calls it is rare.
#[cold]
#[inline(always)]
pub(crate) fn unlikely() {}
