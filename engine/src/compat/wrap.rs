//! The forwarding that the facades have in common.

/// Converts `$facade<T>`, a newtype, to and from the native handle inside it.
macro_rules! conversions {
    ($facade:ident, $native:ident) => {
        conversions!($facade, crate::$native<T>);
    };
    ($facade:ident, $native:ty) => {
        impl<T> From<$native> for $facade<T> {
            fn from(native: $native) -> Self {
                Self(native)
            }
        }

        impl<T> From<$facade<T>> for $native {
            fn from(facade: $facade<T>) -> Self {
                facade.0
            }
        }

        impl<T> AsRef<$native> for $facade<T> {
            #[inline]
            fn as_ref(&self) -> &$native {
                &self.0
            }
        }
    };
}

/// Implements `Clone` for newtypes. Deriving it would ask for `T: Clone`.
macro_rules! cloneable {
    ($($facade:ty),+) => {$(
        impl<T> Clone for $facade {
            fn clone(&self) -> Self {
                Self(self.0.clone())
            }
        }
    )+};
}

/// Implements `IntoIterator` for a receiver's newtype, with the native iterators.
macro_rules! iterable {
    ($facade:ident) => {
        impl<T> $facade<T> {
            /// Iterates over messages, blocking for each, until the channel is closed and drained.
            pub fn iter(&self) -> crate::Iter<'_, T> {
                self.0.iter()
            }

            /// Iterates over messages until the channel is empty.
            pub fn try_iter(&self) -> crate::TryIter<'_, T> {
                self.0.try_iter()
            }
        }

        impl<'a, T> IntoIterator for &'a $facade<T> {
            type Item = T;
            type IntoIter = crate::Iter<'a, T>;

            fn into_iter(self) -> Self::IntoIter {
                self.iter()
            }
        }

        impl<T> IntoIterator for $facade<T> {
            type Item = T;
            type IntoIter = crate::IntoIter<T>;

            fn into_iter(self) -> Self::IntoIter {
                self.0.into_iter()
            }
        }
    };
}

/// The methods that count and compare handles, for a type that is `AsRef` of a native one.
macro_rules! handle_methods {
    () => {
        /// The number of senders, weak ones aside.
        pub fn sender_count(&self) -> usize {
            self.as_ref().sender_count()
        }

        /// The number of receivers, weak ones aside.
        pub fn receiver_count(&self) -> usize {
            self.as_ref().receiver_count()
        }

        /// Whether both belong to the same channel.
        pub fn same_channel(&self, other: &Self) -> bool {
            self.as_ref().same_channel(other.as_ref())
        }
    };
}

/// Gives handles that are `AsRef` of a native one its `monitor`.
macro_rules! monitored {
    ($($facade:ident),+) => {$(
        impl<T: std::marker::Send + 'static> $facade<T> {
            /// Makes a [`Monitor`](crate::Monitor) of this channel. The original has no such call.
            pub fn monitor(&self) -> crate::Monitor {
                self.as_ref().monitor()
            }
        }
    )+};
}

pub(super) use {cloneable, conversions, handle_methods, iterable, monitored};

/// Wraps both ends of a new channel.
pub(super) fn both<T, S, R>((sender, receiver): (crate::Sender<T>, crate::Receiver<T>)) -> (S, R)
where
    S: From<crate::Sender<T>>,
    R: From<crate::Receiver<T>>,
{
    (sender.into(), receiver.into())
}
