//! Signal handlers and `fork`. They act on the whole process, so one test runs them in turn.

#![cfg(all(target_os = "linux", not(miri)))]

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::task::{Context, Waker};
use std::thread;
use std::time::Duration;

use futures::FutureExt;
use ringway::{Builder, Sender, WaitStrategy, after};

const SIGNALS: usize = 2000;
static SENDER: OnceLock<Sender<bool>> = OnceLock::new();
static SENT_BY_HANDLER: AtomicUsize = AtomicUsize::new(0);

extern "C" fn handler(_signal: libc::c_int) {
    if SENDER.get().is_some_and(|tx| tx.try_send(true).is_ok()) {
        SENT_BY_HANDLER.fetch_add(1, SeqCst);
    }
}

/// The handler interrupts threads that are sending, receiving, waking and going to sleep.
fn try_send_works_in_a_signal_handler() {
    use std::os::unix::thread::JoinHandleExt;

    let (tx, rx) = Builder::new().wait(WaitStrategy::Park).bounded(4);
    let tx = SENDER.get_or_init(|| tx);
    // SAFETY: the handler makes only lock-free calls.
    unsafe { libc::signal(libc::SIGUSR1, handler as *const () as libc::sighandler_t) };
    let receiver = thread::spawn(move || rx.iter().filter(|&from_handler| from_handler).count());
    let sender = thread::spawn(|| {
        while tx.send(false).is_ok() {
            thread::yield_now();
        }
    });
    let threads = [receiver.as_pthread_t(), sender.as_pthread_t()];
    for thread in threads.into_iter().cycle() {
        if SENT_BY_HANDLER.load(SeqCst) >= SIGNALS {
            break;
        }
        // SAFETY: the thread has not been joined.
        unsafe { libc::pthread_kill(thread, libc::SIGUSR1) };
        thread::sleep(Duration::from_micros(20));
    }
    tx.close();
    sender.join().unwrap();
    assert_eq!(receiver.join().unwrap(), SENT_BY_HANDLER.load(SeqCst));
}

fn async_timers_work_after_a_fork() {
    let mut distant = after(Duration::from_secs(3600)).into_recv_async();
    assert!(
        distant
            .poll_unpin(&mut Context::from_waker(Waker::noop()))
            .is_pending()
    );
    // The child is sound only if the timers' thread is asleep at the fork, and not in its lock.
    let is_running = |task: std::fs::DirEntry| {
        let stat = std::fs::read_to_string(task.path().join("stat"));
        stat.is_ok_and(|stat| !stat.contains(") S "))
    };
    while std::fs::read_dir("/proc/self/task")
        .unwrap()
        .flatten()
        .map(is_running)
        .filter(|&it| it)
        .count()
        > 1
    {
        thread::yield_now();
    }
    // SAFETY: no other thread holds a lock, and the child leaves by `_exit`.
    let child = unsafe { libc::fork() };
    if child == 0 {
        let limit = std::time::Instant::now() + Duration::from_secs(20);
        let fired =
            ringway::block_on_deadline(after(Duration::from_millis(5)).into_recv_async(), limit);
        let in_time = fired.is_some() && std::time::Instant::now() < limit;
        // SAFETY: it ends the child, without running the harness's code.
        unsafe { libc::_exit((!in_time).into()) };
    }
    let mut status = -1;
    // SAFETY: `status` is valid to write.
    unsafe { libc::waitpid(child, &mut status, 0) };
    assert_eq!(status, 0);
}

#[test]
fn signals_and_forks() {
    try_send_works_in_a_signal_handler();
    // qemu cannot start a thread in the child of a process that has several.
    if cfg!(target_arch = "x86_64") {
        async_timers_work_after_a_fork();
    }
}
