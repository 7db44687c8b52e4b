//! Room that is held by number.
//!
//! A reservation of many places, or a place that a receiver hands to a waiting sender, is only a
//! count. Its cells have been claimed, and lie on one stack, from which any holder may take any.

use crossbeam_utils::CachePadded;

use super::spares::Spares;
use super::{Ring, Vacant};

impl<T> Ring<T> {
    /// The first call allocates all that setting room aside, and giving it back, will ever need.
    pub(crate) fn prepare_to_set_aside(&self) {
        self.stack_set_aside();
    }

    #[inline]
    fn stack_set_aside(&self) -> &Spares {
        self.set_aside.get_or_init(|| {
            let stack = Spares::new();
            stack.table(self.capacity());
            self.spares.table(self.capacity());
            CachePadded::new(stack)
        })
    }

    #[inline]
    pub(crate) fn set_aside(&self, vacant: Vacant) {
        (self.stack_set_aside()).push(self.disown(vacant.0), self.capacity());
    }

    /// # Panics
    ///
    /// If no place is set aside.
    #[inline]
    pub(crate) fn take_set_aside(&self) -> Vacant {
        let cell = self.stack_set_aside().pop();
        Vacant(self.own(cell.expect("each place that is set aside is used once")))
    }

    pub(crate) fn places_set_aside(&self) -> usize {
        self.set_aside.get().map_or(0, |stack| stack.len())
    }
}
