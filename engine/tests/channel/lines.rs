//! A line of senders on the facades: who may sleep beside room, and who must not.

use std::task::{Poll, Waker};
use std::thread;

use ringway::{Receiver, SendError, Sender};

use crate::support::*;

type Sending<'a> = Task<'a, Result<(), SendError<usize>>>;

/// Those that serve senders in order.
#[derive(Clone, Copy, Debug)]
enum Facade {
    Flume,
    #[cfg(feature = "tokio")]
    Tokio,
}

impl Facade {
    const ALL: &[Self] = &[
        Self::Flume,
        #[cfg(feature = "tokio")]
        Self::Tokio,
    ];

    fn full(self, capacity: usize) -> (Sender<usize>, Receiver<usize>) {
        match self {
            Self::Flume => Flavor::Ordered(capacity).full(),
            #[cfg(feature = "tokio")]
            Self::Tokio => {
                let (tx, rx) = ringway::compat::tokio::mpsc::channel(capacity);
                (0..capacity).for_each(|_| tx.try_send(0).unwrap());
                (tx.into(), rx.into())
            }
        }
    }
}

fn facades() -> impl Iterator<Item = Facade> {
    Facade::ALL.iter().copied()
}

fn line(tx: &Sender<usize>, count: usize) -> Vec<Sending<'_>> {
    (0..count)
        .map(|_| Task::pending(tx.send_async(1)))
        .collect()
}

/// A waker that several futures share, as those of one task do.
struct Shared {
    waker: Waker,
    wakes: Counter,
}

impl Shared {
    fn new() -> Self {
        let wakes = Counter::default();
        let counter = wakes.clone();
        let waker = waker_from(move || counter.add());
        Self { waker, wakes }
    }

    fn wait<'a>(&self, tx: &'a Sender<usize>) -> Sending<'a> {
        let mut task = Task::new(tx.send_async(1));
        assert!(task.poll_with(&self.waker).is_pending());
        task
    }

    /// Checks that a send ends in its first poll, or wakes the task and ends in the second.
    #[track_caller]
    fn send(&self, mut task: Task<'_, Result<(), usize>>) {
        let before = self.wakes.get();
        if task.poll_with(&self.waker).is_pending() {
            assert!(self.wakes.get() > before, "it sleeps at an empty channel");
            assert_eq!(task.poll_with(&self.waker), Poll::Ready(Ok(())));
        }
    }
}

#[test]
fn an_empty_channel_takes_a_new_send_though_all_who_were_woken_are_neglected() {
    let shapes = pairs(pairs(facades(), [1, 2, 4, 7]), [0, 1, 20]);
    let ways = pairs(AsyncSend::ALL, pairs([1, 2, 7], [false, true]));
    cases(pairs(shapes, ways), |(shape, way)| {
        let (((facade, capacity), sleepers), (path, (batch, is_shared))) = (shape, way);
        let ((tx, rx), task) = (facade.full(capacity), Shared::new());
        let _neglected: Vec<_> = match is_shared {
            true => (0..capacity + sleepers).map(|_| task.wait(&tx)).collect(),
            false => line(&tx, capacity + sleepers),
        };
        // A batch writes only the first entry of its run, so the others still look full.
        while rx.try_recv_many(&mut Vec::new(), batch).is_ok() {}
        task.send(Task::new(path.send(&tx, 2)));
        assert_eq!(Vec::from_iter(rx.try_iter()), [2]);
    });
}

#[test]
fn a_task_that_has_been_served_sends_again_when_its_message_has_been_received() {
    cases(pairs(facades(), [false, true]), |(facade, is_shared)| {
        let ((tx, rx), task, other) = (facade.full(1), Shared::new(), Shared::new());
        let mut served = task.wait(&tx);
        let _neglected = [(); 2].map(|()| if is_shared { &task } else { &other }.wait(&tx));
        assert_eq!(rx.try_recv(), Ok(0));
        assert!(served.poll_with(&task.waker).is_ready());
        assert_eq!(rx.try_recv(), Ok(1));
        task.send(Task::new(AsyncSend::Future.send(&tx, 2)));
        assert_eq!(rx.try_recv(), Ok(2));
    });
}

#[test]
fn a_task_that_has_been_served_sends_again_to_a_receiver_on_another_thread() {
    cases(pairs(facades(), [0, 2]), |(facade, polls)| {
        let ((tx, rx), task) = (facade.full(1), Shared::new());
        let mut served = task.wait(&tx);
        let _neglected = line(&tx, 2);
        assert_eq!(rx.try_recv(), Ok(0));
        assert!(served.poll_with(&task.waker).is_ready());
        let (mut receive, receiver) = (rx.recv_async(), Shared::new());
        thread::scope(|scope| {
            scope.spawn(|| {
                assert_eq!(rx.try_recv(), Ok(1));
                let mut polled = Task::new(&mut receive);
                (0..polls).for_each(|_| assert!(polled.poll_with(&receiver.waker).is_pending()));
            });
        });
        task.send(Task::new(AsyncSend::Future.send(&tx, 2)));
        assert_eq!(Task::new(receive).finish(), Ok(2));
    });
}

/// No sender was asleep when the task's message was received.
#[test]
fn a_task_that_has_been_served_does_not_rely_on_a_sender_that_came_later() {
    cases(facades(), |facade| {
        let ((tx, rx), task) = (facade.full(1), Shared::new());
        let mut neglected = line(&tx, 2);
        drop(neglected.remove(0));
        let mut served = task.wait(&tx);
        assert_eq!((rx.try_recv(), tx.try_send(0)), (Ok(0), Ok(())));
        assert_eq!(rx.try_recv(), Ok(0));
        assert!(served.poll_with(&task.waker).is_ready());
        assert_eq!(rx.try_recv(), Ok(1));
        let _later = line(&tx, 1);
        task.send(Task::new(AsyncSend::Future.send(&tx, 2)));
        assert_eq!(rx.try_recv(), Ok(2));
    });
}

#[test]
fn a_newcomer_to_a_moving_line_sleeps_until_its_turn() {
    cases(facades(), |facade| {
        let (tx, rx) = facade.full(3);
        let ahead = line(&tx, 2);
        assert_eq!(rx.try_recv(), Ok(0));
        let newcomer = Task::pending(tx.send_async(2));
        for sender in ahead {
            assert!(!newcomer.is_woken());
            assert_eq!((sender.finish(), rx.try_recv()), (Ok(()), Ok(0)));
        }
        assert_eq!(newcomer.finish(), Ok(()));
        assert_eq!(Vec::from_iter(rx.try_iter()), [1, 1, 2]);
    });
}

#[test]
fn a_receiver_yields_to_a_line_at_most_once_and_then_sleeps() {
    cases(pairs(facades(), AsyncRecv::ALL), |(facade, path)| {
        let (tx, rx) = facade.full(1);
        let mut senders = line(&tx, 2);
        assert_eq!(rx.try_recv(), Ok(0));
        let mut receiver = Task::pending(path.recv(&rx));
        let yields = matches!(path, AsyncRecv::Future | AsyncRecv::Stream);
        assert_eq!(receiver.is_woken(), yields);
        for _ in 0..3 {
            assert!(receiver.poll().is_pending() && !receiver.is_woken());
        }
        assert_eq!(senders.remove(0).finish(), Ok(()));
        assert_eq!(receiver.finish(), Ok(1));
    });
}

#[test]
fn a_receiver_of_a_native_channel_does_not_yield() {
    let (tx, rx) = Flavor::Ring(1).full();
    let _senders = line(&tx, 2);
    assert_eq!(rx.try_recv(), Ok(0));
    assert!(!Task::pending(rx.recv_async()).is_woken());
}

/// The line is still there, so only the memory of its yield lets the receiver sleep.
#[cfg(feature = "tokio")]
#[test]
fn a_tokio_receiver_yields_once_though_each_poll_is_of_a_new_future() {
    let (tx, rx) = Facade::Tokio.full(1);
    let mut senders = line(&tx, 2);
    let (mut rx, task) = (
        ringway::compat::tokio::mpsc::Receiver::from(rx),
        Shared::new(),
    );
    assert_eq!(rx.try_recv(), Ok(0));
    for _ in 0..3 {
        assert!(Task::new(rx.recv()).poll_with(&task.waker).is_pending());
        assert_eq!(task.wakes.get(), 1);
    }
    assert_eq!(senders.remove(0).finish(), Ok(()));
    assert_eq!((task.wakes.get(), rx.try_recv()), (2, Ok(1)));
}

/// Without such a yield, senders that an executor has put on different threads would stay there.
#[test]
fn a_receiver_yields_now_and_then_to_woken_senders_that_form_no_line() {
    cases(pairs(facades(), [3, 9, 16, 32]), |(facade, capacity)| {
        let (tx, rx) = facade.full(capacity);
        let yields = (0..640).filter(|_| {
            let senders = line(&tx, 2);
            assert_eq!(rx.try_iter().count(), capacity);
            let yields = Task::pending(rx.recv_async()).is_woken();
            senders.into_iter().for_each(|it| it.finish().unwrap());
            while tx.try_send(0).is_ok() {}
            yields
        });
        let yields = yields.count();
        assert!((5..=40).contains(&yields), "{yields} yields");
    });
}

#[test]
fn a_line_that_forms_behind_many_woken_senders_sleeps_from_its_third_on() {
    cases(facades(), |facade| {
        let (tx, rx) = facade.full(12);
        let mut woken = line(&tx, 11);
        // The very first waits apart from the rest, and is not counted.
        drop(woken.remove(0));
        (0..10).for_each(|_| assert_eq!(rx.try_recv(), Ok(0)));
        let newcomers = line(&tx, 4);
        let awake = Vec::from_iter(newcomers.iter().map(Task::is_woken));
        assert_eq!(awake, [true, true, false, false]);
        woken.into_iter().for_each(|it| it.finish().unwrap());
        assert_eq!(rx.try_iter().count(), 12);
        newcomers.into_iter().for_each(|it| it.finish().unwrap());
    });
}
