//! A future that a test polls by hand.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};

use super::Counter;

/// A waker that runs `on_wake`, and drops it along with its last clone.
pub fn waker_from(on_wake: impl Fn() + Send + Sync + 'static) -> Waker {
    struct Closure<F>(F);
    impl<F: Fn()> Wake for Closure<F> {
        fn wake(self: Arc<Self>) {
            self.0();
        }
    }
    Arc::new(Closure(on_wake)).into()
}

pub struct Task<'a, R> {
    future: Pin<Box<dyn Future<Output = R> + 'a>>,
    wakes: Counter,
    /// The count of wake-ups at the last poll, if there was one.
    answered: Option<usize>,
    waker: Waker,
}

impl<'a, R> Task<'a, R> {
    pub fn new(future: impl Future<Output = R> + 'a) -> Self {
        let wakes = Counter::default();
        let counter = wakes.clone();
        Self {
            future: Box::pin(future),
            wakes,
            answered: None,
            waker: waker_from(move || counter.add()),
        }
    }

    /// Polls `future` once, and checks that it has to wait.
    #[track_caller]
    pub fn pending(future: impl Future<Output = R> + 'a) -> Self {
        let mut task = Self::new(future);
        assert!(task.poll().is_pending(), "the future did not wait");
        task
    }

    /// Polls once, whatever comes of it. A send is then done, or at capacity 0 on offer.
    pub fn started(mut self) -> Self {
        _ = self.poll();
        self
    }

    pub fn poll(&mut self) -> Poll<R> {
        self.answered = Some(self.wakes.get());
        self.future
            .as_mut()
            .poll(&mut Context::from_waker(&self.waker))
    }

    pub fn poll_with(&mut self, waker: &Waker) -> Poll<R> {
        self.future.as_mut().poll(&mut Context::from_waker(waker))
    }

    /// How often it has been woken since its last poll.
    pub fn unanswered(&self) -> usize {
        self.wakes.get() - self.answered.unwrap_or(0)
    }

    /// Whether an executor would poll it now.
    pub fn is_woken(&self) -> bool {
        self.answered != Some(self.wakes.get())
    }

    /// Polls only for as long as an executor would.
    pub fn run(&mut self) -> Poll<R> {
        while self.is_woken() {
            if let Poll::Ready(output) = self.poll() {
                return Poll::Ready(output);
            }
        }
        Poll::Pending
    }

    /// Checks that it was woken, and that it then completes.
    #[track_caller]
    pub fn finish(mut self) -> R {
        assert!(self.is_woken(), "the future was not woken");
        match self.run() {
            Poll::Ready(output) => output,
            Poll::Pending => panic!("the future was woken, but did not complete"),
        }
    }
}
