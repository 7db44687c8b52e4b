//! Why a token was cancelled.

use std::error::Error;
use std::fmt;
use std::sync::Arc;

/// Why a [`CancelToken`](crate::CancelToken) was cancelled.
///
/// A token keeps the first reason it is given, and hands it to the descendants that have none.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Cancelled {
    /// [`cancel`](crate::CancelToken::cancel) was called, or a [`CancelGuard`](crate::CancelGuard)
    /// was dropped.
    Requested,
    /// The token's deadline passed.
    DeadlineExceeded,
    /// [`cancel_with`](crate::CancelToken::cancel_with) was called with this error.
    Cause(Arc<dyn Error + Send + Sync>),
}

impl Cancelled {
    /// The error given to [`cancel_with`](crate::CancelToken::cancel_with), if it is an `E`.
    pub fn downcast_ref<E: Error + 'static>(&self) -> Option<&E> {
        match self {
            Self::Cause(cause) => cause.downcast_ref(),
            Self::Requested | Self::DeadlineExceeded => None,
        }
    }
}

/// Two causes are equal when they come from the same call to `cancel_with`.
impl PartialEq for Cancelled {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Cause(ours), Self::Cause(theirs)) => Arc::ptr_eq(ours, theirs),
            _ => std::mem::discriminant(self) == std::mem::discriminant(other),
        }
    }
}

impl Eq for Cancelled {}

impl fmt::Display for Cancelled {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Requested => f.write_str("cancelled"),
            Self::DeadlineExceeded => f.write_str("deadline exceeded"),
            Self::Cause(cause) => write!(f, "cancelled: {cause}"),
        }
    }
}

impl Error for Cancelled {}
