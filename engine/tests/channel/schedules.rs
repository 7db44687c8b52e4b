//! Seeded schedules of many futures on one thread, so that a seed replays exactly.
//!
//! Futures start, are polled in a random order and are cancelled at random. Whenever no future has
//! a wake-up to answer, none may be able to complete: that would be a lost wake-up.
//!
//! Some are polled and then neglected. A stream or a sink must then hold up nobody, and a future no
//! more waiters than it has had wake-ups.

use std::cell::RefCell;

use fastrand::Rng;
use ringway::{Permit, Receiver, Select, Sender};

use crate::support::*;

type Channel = (Sender<usize>, Receiver<usize>);

#[derive(Default)]
struct Books {
    last: usize,
    sent: Vec<usize>,
    received: Vec<usize>,
}

/// A message that is booked as sent unless it comes back.
struct Parcel<'a> {
    number: usize,
    unsent: Option<usize>,
    books: &'a RefCell<Books>,
}

impl<'a> Parcel<'a> {
    fn new(books: &'a RefCell<Books>) -> Self {
        books.borrow_mut().last += 1;
        let number = books.borrow().last;
        Self {
            number,
            unsent: Some(number),
            books,
        }
    }
}

impl Drop for Parcel<'_> {
    fn drop(&mut self) {
        self.books
            .borrow_mut()
            .sent
            .extend(self.unsent.is_none().then_some(self.number));
    }
}

#[derive(Clone, Debug)]
enum Job {
    Send(usize, AsyncSend),
    Recv(usize, AsyncRecv),
    /// Each arm is a channel, and whether it sends.
    Select(Vec<(usize, bool)>),
}

impl Job {
    fn random(rng: &mut Rng, channels: usize) -> Self {
        match rng.u8(..5) {
            0..2 => Self::Send(rng.usize(..channels), rng.choice(AsyncSend::ALL).unwrap()),
            2..4 => Self::Recv(rng.usize(..channels), rng.choice(AsyncRecv::ALL).unwrap()),
            _ => Self::Select(
                (0..rng.usize(2..5))
                    .map(|_| (rng.usize(..channels), rng.bool()))
                    .collect(),
            ),
        }
    }

    fn is_woken_instead_of_others(&self) -> bool {
        match self {
            Self::Send(_, path) => AsyncSend::TAKERS.contains(path),
            Self::Recv(_, path) => AsyncRecv::TAKERS.contains(path),
            Self::Select(_) => true,
        }
    }

    async fn run(self, channels: &[Channel], books: &RefCell<Books>) {
        let mut parcel = Parcel::new(books);
        let mut received = None;
        match self {
            Self::Send(channel, path) => {
                _ = path
                    .send_from(&channels[channel].0, &mut parcel.unsent)
                    .await
            }
            Self::Recv(channel, path) => received = path.recv(&channels[channel].1).await.ok(),
            Self::Select(arms) => {
                // Biased, because the unbiased choice would not follow the seed.
                let mut select = Select::new_biased();
                for &(channel, sends) in &arms {
                    let (tx, rx) = &channels[channel];
                    _ = if sends {
                        select.send(tx)
                    } else {
                        select.recv(rx)
                    };
                }
                let operation = select.select_async().await;
                match arms[operation.index()] {
                    (channel, true) => {
                        parcel.unsent = operation
                            .send(&channels[channel].0, parcel.number)
                            .err()
                            .map(|error| error.0)
                    }
                    (channel, false) => received = operation.recv(&channels[channel].1).ok(),
                }
            }
        }
        books.borrow_mut().received.extend(received);
    }
}

struct Simulation<'a> {
    channels: &'a [Channel],
    books: &'a RefCell<Books>,
    tasks: Vec<(Job, Task<'a, ()>)>,
    /// Each with the number of its wake-ups that have excused a sleeper.
    neglected: Vec<(Job, Task<'a, ()>, usize)>,
    permits: Vec<Permit<'a, usize>>,
}

impl Simulation<'_> {
    fn poll(&mut self, index: usize) {
        if self.tasks[index].1.poll().is_ready() {
            self.tasks.swap_remove(index);
        }
    }

    fn poll_a_woken_task(&mut self, rng: &mut Rng) -> bool {
        let woken: Vec<_> = (0..self.tasks.len())
            .filter(|&index| self.tasks[index].1.is_woken())
            .collect();
        rng.choice(woken).map(|index| self.poll(index)).is_some()
    }

    fn run_the_woken(&mut self, rng: &mut Rng) {
        assert!(
            (0..10_000).any(|_| !self.poll_a_woken_task(rng)),
            "the tasks keep waking each other"
        );
    }

    fn settle(&mut self, rng: &mut Rng) {
        self.run_the_woken(rng);
        while let Some(index) =
            (self.tasks.iter_mut()).position(|(_, task)| !task.is_woken() && task.poll().is_ready())
        {
            let (job, _) = self.tasks.swap_remove(index);
            let excuse = (self.neglected.iter_mut()).find(|(job, task, used)| {
                job.is_woken_instead_of_others() && task.unanswered() > *used
            });
            let others: Vec<_> = self.tasks.iter().map(|(job, _)| job).collect();
            let (_, _, used) = excuse
                .unwrap_or_else(|| panic!("{job:?} could complete, but slept among {others:?}"));
            *used += 1;
            self.run_the_woken(rng);
        }
        self.run_the_woken(rng);
    }

    fn step(&mut self, rng: &mut Rng) {
        let (tx, rx) = &self.channels[rng.usize(..self.channels.len())];
        let mut parcel = Parcel::new(self.books);
        let mut received = Vec::new();
        match rng.u8(..22) {
            0..5 => {
                let job = Job::random(rng, self.channels.len());
                self.tasks
                    .push((job.clone(), Task::new(job.run(self.channels, self.books))));
            }
            5..10 => _ = self.poll_a_woken_task(rng),
            10 if !self.tasks.is_empty() => self.poll(rng.usize(..self.tasks.len())),
            11 if !self.tasks.is_empty() => {
                drop(self.tasks.swap_remove(rng.usize(..self.tasks.len())))
            }
            12 => {
                parcel.unsent = tx
                    .try_send(parcel.number)
                    .err()
                    .map(|error| error.into_inner())
            }
            13 => _ = rx.try_recv_many(&mut received, rng.usize(1..4)),
            14 => match tx.force_send(parcel.number) {
                Ok(displaced) => (parcel.unsent, received) = (None, Vec::from_iter(displaced)),
                Err(error) => parcel.unsent = Some(error.0),
            },
            15 => self.permits.extend(tx.try_reserve()),
            16 => {
                parcel.unsent = self.permits.pop().map_or(parcel.unsent, |permit| {
                    permit.send(parcel.number).err().map(|error| error.0)
                })
            }
            17 if rng.bool() => drop(self.permits.pop()),
            // A hot sender takes the room each time, so the waiting ones are woken in vain.
            18 if rng.u8(..4) == 0 => {
                for _ in 0..rng.usize(..30) {
                    received.extend(rx.try_recv());
                    let mut parcel = Parcel::new(self.books);
                    parcel.unsent = tx
                        .try_send(parcel.number)
                        .err()
                        .map(|error| error.into_inner());
                    self.poll_a_woken_task(rng);
                }
            }
            19 if !self.tasks.is_empty() => {
                let (job, mut task) = self.tasks.swap_remove(rng.usize(..self.tasks.len()));
                if task.poll().is_pending() {
                    self.neglected.push((job, task, 0));
                }
            }
            20 if !self.neglected.is_empty() && rng.bool() => drop(
                self.neglected
                    .swap_remove(rng.usize(..self.neglected.len())),
            ),
            _ => self.settle(rng),
        }
        self.books.borrow_mut().received.extend(received);
    }
}

#[test]
fn no_schedule_loses_a_wake_up_or_a_message() {
    let flavors = [
        Flavor::Rendezvous,
        Flavor::Rendezvous,
        Flavor::Ring(1),
        Flavor::Ring(2),
        Flavor::Ring(5),
        Flavor::Unbounded,
        Flavor::Growing(2),
        Flavor::Ordered(1),
        Flavor::Ordered(3),
    ];
    seeds(1500, |rng| {
        let flavors: Vec<_> = (0..rng.usize(1..4))
            .map(|_| rng.choice(flavors).unwrap())
            .collect();
        let _case = Case::begin(&flavors);
        let channels: Vec<Channel> = flavors.into_iter().map(Flavor::channel).collect();
        let books = RefCell::default();
        let mut simulation = Simulation {
            channels: &channels,
            books: &books,
            tasks: Vec::new(),
            neglected: Vec::new(),
            permits: Vec::new(),
        };
        (0..size(200)).for_each(|_| simulation.step(rng));
        channels.iter().for_each(|(tx, _)| assert!(tx.close()));
        (0..size(20)).for_each(|_| simulation.step(rng));
        simulation.settle(rng);
        assert!(simulation.tasks.is_empty(), "a task outlived the close");
        drop(simulation);

        let Books {
            mut sent,
            mut received,
            ..
        } = books.into_inner();
        received.extend(channels.iter().flat_map(|(_, rx)| rx.try_iter()));
        sent.sort_unstable();
        received.sort_unstable();
        assert_eq!(sent, received);
    });
}
