//! The many-to-many channels by type, for shapes that make channels as they run, or whose messages
//! hold senders. A library is entered with one line of [`libraries!`].

use super::{Contender, Payload, Put, Take};

/// The constructors of one library.
pub trait Library: 'static {
    type Sender<M: Payload>: Put<M> + Clone + Unpin;
    type Receiver<M: Payload>: Take<M> + Clone;

    fn bounded<M: Payload>(capacity: usize) -> (Self::Sender<M>, Self::Receiver<M>);

    fn unbounded<M: Payload>() -> (impl Put<M> + Clone, impl Take<M> + Clone);

    /// Whether the message went in.
    fn try_put<M: Payload>(sender: &Self::Sender<M>, message: M) -> bool;
}

/// A measurement that is generic over the library.
pub trait LibraryJob {
    type Output;

    fn run<L: Library>(self) -> Self::Output;
}

/// Each line has the two ends, the two constructors, and what a `try_send` that succeeds gives.
macro_rules! libraries {
    ($($name:ident: $tx:ty, $rx:ty, $bounded:path, $unbounded:path, [$sent:pat];)*) => {
        $(
            struct $name;

            impl Library for $name {
                type Sender<M: Payload> = $tx;
                type Receiver<M: Payload> = $rx;

                #[inline(always)]
                fn bounded<M: Payload>(capacity: usize) -> ($tx, $rx) {
                    $bounded(capacity)
                }

                #[inline(always)]
                fn unbounded<M: Payload>() -> (impl Put<M> + Clone, impl Take<M> + Clone) {
                    $unbounded()
                }

                #[inline(always)]
                fn try_put<M: Payload>(sender: &$tx, message: M) -> bool {
                    matches!(sender.try_send(message), $sent)
                }
            }
        )*

        /// Those that [`with_library`] knows.
        pub const LIBRARIES: &[Contender] = &[$(Contender::$name),*];

        /// Runs `job` on the contender's library, or gives `None` if it is not entered here.
        pub fn with_library<J: LibraryJob>(contender: Contender, job: J) -> Option<J::Output> {
            match contender {
                $(Contender::$name => Some(job.run::<$name>()),)*
                _ => None,
            }
        }
    };
}

type Array<M> = crossfire::mpmc::Array<M>;

libraries! {
    Ringway: ringway::Sender<M>, ringway::Receiver<M>, ringway::bounded, ringway::unbounded, [Ok(())];
    Crossbeam: crossbeam_channel::Sender<M>, crossbeam_channel::Receiver<M>,
        crossbeam_channel::bounded, crossbeam_channel::unbounded, [Ok(())];
    Flume: flume::Sender<M>, flume::Receiver<M>, flume::bounded, flume::unbounded, [Ok(())];
    Kanal: kanal::Sender<M>, kanal::Receiver<M>, kanal::bounded, kanal::unbounded, [Ok(true)];
    CrossfireMpmc: crossfire::MTx<Array<M>>, crossfire::MRx<Array<M>>,
        crossfire::mpmc::bounded_blocking, crossfire::mpmc::unbounded_blocking, [Ok(())];
}
