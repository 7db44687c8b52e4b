//! Replies over oneshot channels, and values that a watch or a broadcast fans out.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use futures::FutureExt;

use super::Crew;
use super::tally::{Checksum, Report, Tally, first_value};
use crate::contenders::Outcome;
use crate::contenders::kinds::{FanOutJob, Listen, Publish, Reply, ReplyJob};
use crate::harness::{Budget, Place};

/// The capacity of every broadcast.
pub const CAPACITY: usize = 1024;

/// Who sends and receives, and how many receive.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Audience {
    pub receivers: usize,
    pub on_tasks: bool,
}

impl Audience {
    fn prepare(self, crew: &mut Crew) {
        if self.on_tasks {
            crew.start_runtime(2, Place::Pinned, Budget::Off);
        }
    }

    /// On a thread `work` makes only blocking calls, and so ends in one poll.
    fn add(
        self,
        crew: &mut Crew,
        place: Place,
        work: impl Future<Output = Report> + Send + 'static,
    ) {
        if self.on_tasks {
            return crew.task(work);
        }
        let place = if self.receivers == 1 {
            place
        } else {
            Place::Free
        };
        crew.thread(place, |_| work.now_or_never().expect("it never awaits"));
    }

    /// Receives from the harness's own channel, which is the same for every contender.
    async fn next<T>(self, inbox: &ringway::Receiver<T>) -> Option<T> {
        match self.on_tasks {
            true => inbox.recv_async().await.ok(),
            false => inbox.recv().ok(),
        }
    }
}

/// Each receiver is a client, which makes a oneshot channel for each request to one server.
pub struct Replies<'a>(pub &'a mut Crew, pub Audience);

impl ReplyJob for Replies<'_> {
    fn run<S: Reply>(self) {
        let Self(crew, audience) = self;
        audience.prepare(crew);
        // It has room for a request from every client.
        let (requests, inbox) = ringway::bounded::<(u64, S)>(CAPACITY);
        for client in 0..audience.receivers {
            let (requests, window) = (requests.clone(), crew.window.clone());
            audience.add(crew, Place::Receiver, async move {
                let (mut tally, mut next) = (Tally::default(), first_value(client));
                while !window.is_over() {
                    let (sender, receiver) = S::open();
                    _ = requests.try_send((next, sender));
                    next += 1;
                    let reply = match audience.on_tasks {
                        true => receiver.await.success(),
                        false => S::block(receiver),
                    };
                    reply.inspect(|&value| tally.receive(value, &window));
                }
                tally.sent = Checksum::of(first_value(client)..next);
                tally.into()
            });
        }
        audience.add(crew, Place::Sender, async move {
            while let Some((value, sender)) = audience.next(&inbox).await {
                sender.reply(value);
            }
            Report::default()
        });
    }
}

/// One sender, whose every value must reach every receiver. It sends so many at a time, and then
/// waits until all have had them. With `None` only the channel holds it back.
pub struct FanOut<'a>(pub &'a mut Crew, pub Audience, pub Option<u64>);

impl FanOutJob for FanOut<'_> {
    fn run<S: Publish, R: Listen>(self, mut sender: S, subscribe: impl Fn(&S) -> R) {
        let Self(crew, audience, burst) = self;
        audience.prepare(crew);
        let ends_a_burst = move |value: u64| burst.is_some_and(|burst| value % burst == 0);
        let (arrived, (all_have_it, inbox)) = (Arc::new(AtomicUsize::new(0)), ringway::bounded(1));
        for _ in 0..audience.receivers {
            let (mut receiver, window) = (subscribe(&sender), crew.window.clone());
            let (arrived, all_have_it) = (arrived.clone(), all_have_it.clone());
            audience.add(crew, Place::Receiver, async move {
                let mut tally = Tally::default();
                while let Some(value) = match audience.on_tasks {
                    true => receiver.wait().await,
                    false => receiver.block(),
                } {
                    tally.receive(value, &window);
                    // Ordering: a count that guards no data.
                    let arrive = || arrived.fetch_add(1, Ordering::Relaxed) + 1;
                    if ends_a_burst(value) && arrive() % audience.receivers == 0 {
                        _ = all_have_it.try_send(());
                    }
                }
                tally.into()
            });
        }
        let window = crew.window.clone();
        audience.add(crew, Place::Sender, async move {
            let mut last = 0;
            while !window.is_over()
                && match audience.on_tasks {
                    true => sender.wait(last + 1).await,
                    false => sender.block(last + 1),
                }
            {
                last += 1;
                if ends_a_burst(last) {
                    audience.next(&inbox).await;
                }
            }
            let mut tally = Tally::default();
            (0..audience.receivers).for_each(|_| tally.sent.merge(Checksum::of(1..last + 1)));
            tally.into()
        });
    }
}
