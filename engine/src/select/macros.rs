//! `select!` and `select_biased!`.

/// Waits for the first of several sends and receives, and runs that arm's body.
///
/// **This macro blocks the thread, so do not use it in async code.** It stops the runtime's worker,
/// and can deadlock it. There, put [`recv_async`](crate::Receiver::recv_async) and
/// [`send_async`](crate::Sender::send_async) in `tokio::select!` or `futures::select!`, or await
/// [`Select::select_async`](crate::Select::select_async). Only a select with a plain `default` arm
/// never blocks.
///
/// | arm | runs when |
/// |---|---|
/// | `recv(receiver) -> result => body` | there is a message, or the channel is closed and drained |
/// | `recv(&mut source) -> result => body` | a merge, a select set or another [`Source`](crate::source::Source) has a message, or has ended |
/// | `send(sender, message) -> result => body` | there is room, or the channel is closed |
/// | `default => body` | no other arm is ready now |
/// | `default(timeout) => body` | no other arm became ready in time |
///
/// Commas separate arms, and may be left out after a block. There is at most one `default`. Among
/// ready arms the choice is random; [`select_biased!`](crate::select_biased) takes the first.
///
/// Each handle is evaluated once, in order, and then the timeout. A message is evaluated only after
/// its arm has been chosen, so it must not leave by `return`, `break` or `?`: that panics. A body
/// may do all of these, and may move or replace the handles.
///
/// When the arms are not known at compile time, use [`Select`](crate::Select).
///
/// ```
/// use ringway::{bounded, never, select};
/// use std::time::Duration;
///
/// let (jobs_tx, mut jobs) = bounded(4);
/// jobs_tx.send(21).unwrap();
/// drop(jobs_tx);
///
/// let mut done = Vec::new();
/// loop {
///     select! {
///         recv(jobs) -> job => match job {
///             Ok(job) => done.push(job * 2),
///             // A closed channel is always ready, so switch its arm off.
///             Err(_) => jobs = never(),
///         },
///         default(Duration::from_millis(1)) => break,
///     }
/// }
/// assert_eq!(done, [42]);
/// ```
#[macro_export]
macro_rules! select {
    ($($arms:tt)*) => {
        $crate::__select!(@read false (0usize) [] [] $($arms)*)
    };
}

/// As [`select!`](crate::select!), but among ready arms it takes the one written first. It too
/// blocks the thread.
///
/// ```
/// let (stop_tx, stop) = ringway::bounded(1);
/// let (work_tx, work) = ringway::bounded(1);
/// work_tx.send("more").unwrap();
/// stop_tx.send(()).unwrap();
///
/// let stopped = ringway::select_biased! {
///     recv(stop) -> _ => true,
///     recv(work) -> _ => false,
/// };
/// assert!(stopped);
/// ```
#[macro_export]
macro_rules! select_biased {
    ($($arms:tt)*) => {
        $crate::__select!(@read true (0usize) [] [] $($arms)*)
    };
}

/// The inside of both macros. It is not part of the API.
///
/// `@read` cuts one arm off the input and `@add` files it, until `@run` writes the code. They carry
/// the bias, the next arm's index, the operations so far, and the `default` if there is one.
#[doc(hidden)]
#[macro_export]
macro_rules! __select {
    (@read $biased:tt $index:tt $operations:tt $default:tt) => {
        $crate::__select!(@run $biased $operations $default)
    };
    (@read $biased:tt $index:tt $operations:tt $default:tt
        $kind:ident $(($($arguments:tt)*))? $(-> $result:pat)? => $body:expr $(, $($rest:tt)*)?
    ) => {
        $crate::__select!(@add $biased $index $operations $default
            {$kind ($($($arguments)*)?) $(-> $result)?} $body, $($($rest)*)?)
    };
    (@read $biased:tt $index:tt $operations:tt $default:tt
        $kind:ident $(($($arguments:tt)*))? $(-> $result:pat)? => $body:expr; $($rest:tt)*
    ) => {
        ::core::compile_error!("the arms of a select are separated by `,`, not `;`")
    };
    (@read $biased:tt $index:tt $operations:tt $default:tt
        $kind:ident $(($($arguments:tt)*))? $(-> $result:pat)? => $body:block $($rest:tt)*
    ) => {
        $crate::__select!(@add $biased $index $operations $default
            {$kind ($($($arguments)*)?) $(-> $result)?} $body, $($rest)*)
    };
    (@read $biased:tt $index:tt $operations:tt $default:tt
        $kind:ident $(($($arguments:tt)*))? $(-> $result:pat)? => $($rest:tt)*
    ) => {
        ::core::compile_error!(::core::concat!(
            "expected a block, or an expression and a `,`, after the `=>` of `",
            ::core::stringify!($kind $(($($arguments)*))?),
            "`",
        ))
    };
    (@read $biased:tt $index:tt $operations:tt $default:tt $first:tt $($rest:tt)*) => {
        $crate::__select!(@explain $first)
    };

    // Hygiene makes each `handle` written here a variable of its own.
    (@add $biased:tt $index:tt [$($operations:tt)*] $default:tt
        {recv (&mut $source:expr $(,)?) -> $result:pat} $body:expr, $($rest:tt)*
    ) => {
        $crate::__select!(@read $biased ($index + 1)
            [$($operations)* {lent $index handle ((&mut $source).__ringway_lend()) () ($result) $body}]
            $default $($rest)*)
    };
    (@add $biased:tt $index:tt [$($operations:tt)*] $default:tt
        {recv ($receiver:expr $(,)?) -> $result:pat} $body:expr, $($rest:tt)*
    ) => {
        $crate::__select!(@read $biased ($index + 1)
            [$($operations)* {recv $index handle ($receiver) () ($result) $body}]
            $default $($rest)*)
    };
    (@add $biased:tt $index:tt [$($operations:tt)*] $default:tt
        {send ($sender:expr, $message:expr $(,)?) -> $result:pat} $body:expr, $($rest:tt)*
    ) => {
        $crate::__select!(@read $biased ($index + 1)
            [$($operations)* {send $index handle ($sender) ($message) ($result) $body}]
            $default $($rest)*)
    };
    (@add $biased:tt $index:tt $operations:tt []
        {default ($($timeout:expr $(,)?)?)} $body:expr, $($rest:tt)*
    ) => {
        $crate::__select!(@read $biased $index $operations [($($timeout)?) $body] $($rest)*)
    };
    (@add $biased:tt $index:tt $operations:tt [$($default:tt)+] {default $arguments:tt} $($rest:tt)*) => {
        ::core::compile_error!("a select can have only one `default` arm")
    };
    (@add $biased:tt $index:tt $operations:tt $default:tt {$kind:ident $($head:tt)*} $($rest:tt)*) => {
        $crate::__select!(@explain $kind)
    };

    (@explain recv) => {
        ::core::compile_error!("a `recv` arm is written `recv(receiver) -> result => body`")
    };
    (@explain send) => {
        ::core::compile_error!("a `send` arm is written `send(sender, message) -> result => body`")
    };
    (@explain default) => {
        ::core::compile_error!(
            "a `default` arm is written `default => body` or `default(timeout) => body`"
        )
    };
    (@explain $other:tt) => {
        ::core::compile_error!(::core::concat!(
            "expected `recv`, `send` or `default`, found `",
            ::core::stringify!($other),
            "`",
        ))
    };

    (@run $biased:tt [] []) => {
        ::core::compile_error!("a select needs at least one arm")
    };
    // A lone receive has nothing to choose. A lone send gets no such shortcut: it would have to
    // evaluate its message before there is room.
    (@run $biased:tt [{recv $index:tt $handle:tt ($receiver:expr) () ($result:pat) $body:expr}] []) => {
        match &$receiver {
            receiver => {
                let result = $crate::Receiver::recv(receiver);
                match result { $result => $body }
            }
        }
    };
    // The `match` keeps the handles' temporaries alive. Each branch moves `chosen` before its body
    // runs, which ends the borrows of the handles. Bodies stand in match arms, where their braces
    // draw no warning.
    (@run $biased:tt
        [$({$kind:ident $index:tt $handle:ident ($channel:expr) ($($message:expr)?) ($result:pat) $body:expr})*]
        [$($timeout:tt $otherwise:expr)?]
    ) => {{
        #[allow(unused_imports)]
        use $crate::__private::{LendReceiver as _, LendSource as _};
        match ($(&$channel,)*) {
            ($($handle,)*) => {
                $(let $handle: &$crate::__select!(@type $kind) = $handle;)*
                let timeout = $crate::__select!(@timeout $($timeout)?);
                let chosen = $crate::__private::select(
                    &mut [$($crate::__select!(@arm $kind $index $handle)),*],
                    $biased,
                    timeout,
                );
                match chosen.as_ref().map($crate::SelectedOperation::index) {
                    $(::core::option::Option::Some(index) if index == $index => {
                        let result = $crate::__select!(@complete $kind (chosen.expect("it has an index")) $handle $($message)?);
                        match result { $result => $body }
                    })*
                    _ => {
                        ::core::mem::drop(chosen);
                        $crate::__select!(@otherwise $($otherwise)?)
                    }
                }
            }
        }
    }};

    (@type recv) => { $crate::Receiver<_> };
    (@type send) => { $crate::Sender<_> };
    (@type lent) => { _ };

    (@arm lent $index:tt $handle:ident) => { $crate::__private::Lent::arm($handle, $index) };
    (@arm $kind:ident $index:tt $handle:ident) => { $crate::__private::Arm::$kind($index, $handle) };

    (@complete lent ($chosen:expr) $handle:ident) => { $crate::__private::Lent::complete($handle, $chosen) };
    (@complete $kind:ident ($chosen:expr) $handle:ident $($message:expr)?) => {
        $chosen.$kind($handle $(, $message)?)
    };

    (@timeout) => { $crate::__private::Timeout::Never };
    (@timeout ()) => { $crate::__private::Timeout::Now };
    (@timeout ($timeout:expr)) => { $crate::__private::Timeout::After($timeout) };

    (@otherwise) => { ::core::unreachable!("a select without a `default` always chooses an arm") };
    (@otherwise $body:expr) => { match () { () => $body } };
}
