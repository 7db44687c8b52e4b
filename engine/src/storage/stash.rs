//! Messages that are in no queue, each kept under a key.
//!
//! Code that does not know the type of a message can hold its key: a select between its choice and
//! its completion, and the whole of a rendezvous.

use crate::sync::SpinLock;

/// Names one message in a [`Stash`]. Dropping it leaves the message there.
pub(crate) struct Key(usize);

/// The first `INLINE` messages need no allocation, and small ones share the lock's cache line.
pub(crate) struct Stash<T, const INLINE: usize>(SpinLock<Table<T, INLINE>>);

#[repr(C)]
struct Table<T, const INLINE: usize> {
    /// The keys of the empty places among `others`.
    free: Vec<usize>,
    others: Vec<Option<T>>,
    inline: [Option<T>; INLINE],
}

impl<T, const INLINE: usize> Table<T, INLINE> {
    fn place(&mut self, key: usize) -> &mut Option<T> {
        match key.checked_sub(INLINE) {
            None => &mut self.inline[key],
            Some(other) => &mut self.others[other],
        }
    }

    #[cold]
    fn grow(&mut self) -> usize {
        self.others.push(None);
        INLINE + self.others.len() - 1
    }
}

impl<T, const INLINE: usize> Stash<T, INLINE> {
    pub(crate) fn new() -> Self {
        Self(SpinLock::new(Table {
            free: Vec::new(),
            others: Vec::new(),
            inline: [const { None }; INLINE],
        }))
    }

    /// Takes the message out of `message`.
    pub(crate) fn put(&self, message: &mut Option<T>) -> Key {
        assert!(message.is_some(), "a send has its message until it ends");
        let mut table = self.0.lock();
        let inline = table.inline.iter().position(Option::is_none);
        let key = (inline.or_else(|| table.free.pop())).unwrap_or_else(|| table.grow());
        std::mem::swap(table.place(key), message);
        Key(key)
    }

    /// Moves a message into `message`, which has none.
    pub(crate) fn take(&self, Key(key): Key, message: &mut Option<T>) {
        debug_assert!(message.is_none(), "a free place must have no message");
        let mut table = self.0.lock();
        std::mem::swap(table.place(key), message);
        if key >= INLINE {
            table.free.push(key);
        }
    }
}

impl<T> Stash<T, 0> {
    /// Removes all messages. No key may be used again.
    pub(crate) fn take_all(&self) -> Vec<Option<T>> {
        let mut table = self.0.lock();
        table.free.clear();
        std::mem::take(&mut table.others)
    }
}
