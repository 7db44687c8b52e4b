//! Hints about the layout of data and code. None of them changes what a program does.

use std::mem::MaybeUninit;

pub(crate) const LINE: usize = if cfg!(target_arch = "aarch64") {
    128
} else {
    64
};

/// Padding. Two words are on different cache lines if seven lie between them, of which this makes up
/// `WORDS`. Alignment would do it as well, but makes allocating several times slower.
#[repr(C)]
pub(crate) struct Gap<const WORDS: usize>(MaybeUninit<([u64; WORDS], [u8; LINE - 64])>);

impl<const WORDS: usize> Gap<WORDS> {
    pub(crate) const NEW: Self = Self(MaybeUninit::uninit());
}

/// Shares no cache line with other allocations, which may be busy on other cores.
#[repr(C, align(64))]
pub(crate) struct Aligned<T>(pub(crate) T);

/// Tells the compiler that the branch which calls it is rare.
#[cold]
#[inline(always)]
pub(crate) fn unlikely() {}
