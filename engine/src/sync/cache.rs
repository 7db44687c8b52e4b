//! Hints about the layout of data and code. None of them changes what a program does.

use std::mem::MaybeUninit;

use crossbeam_utils::CachePadded;

/// The size of a cache line. On x86-64 `CachePadded` takes two, since they are fetched in pairs.
pub(crate) const LINE: usize = match align_of::<CachePadded<u8>>() {
    padded @ 128.. if !cfg!(target_arch = "x86_64") => padded,
    _ => 64,
};

/// Padding. Two words are on different cache lines if seven lie between them, of which this makes up
/// `WORDS`. Alignment would do it as well, but makes allocating several times slower.
#[repr(C)]
pub(crate) struct Gap<const WORDS: usize>(MaybeUninit<([u64; WORDS], [u8; LINE - 64])>);

impl<const WORDS: usize> Gap<WORDS> {
    pub(crate) const NEW: Self = Self(MaybeUninit::uninit());
}

/// Tells the compiler that the branch which calls it is rare.
#[cold]
#[inline(always)]
pub(crate) fn unlikely() {}
