//! Two signals: one holds a thread wherever it is, and one shows that a thread is being run.

use std::cell::Cell;
use std::io::{self, Read, Write};
use std::os::fd::{AsRawFd, RawFd};
use std::os::unix::net::UnixStream;
use std::os::unix::thread::JoinHandleExt;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::Duration;

const FREEZE: libc::c_int = libc::SIGUSR1;
const PING: libc::c_int = libc::SIGUSR2;

static PINGS_ANSWERED: AtomicU64 = AtomicU64::new(0);

thread_local! {
    // A constant with no destructor, so a handler can read it without allocating.
    static LEASH: Cell<RawFd> = const { Cell::new(-1) };
}

/// Says "frozen" over the thread's socket, and sleeps until a byte comes back.
extern "C" fn hold(_signal: libc::c_int) {
    let mut byte = [0_u8];
    // SAFETY: the buffer is one byte long, and `write` may be called in a handler.
    unsafe { libc::write(LEASH.get(), byte.as_ptr().cast(), 1) };
    // SAFETY: the same holds for `read`.
    unsafe { libc::read(LEASH.get(), byte.as_mut_ptr().cast(), 1) };
}

extern "C" fn answer(_signal: libc::c_int) {
    // Ordering: pairs with the load in `pings_answered`, so that the thread's progress is seen too.
    PINGS_ANSWERED.fetch_add(1, Ordering::Release);
}

/// Installs the handlers. The count of pings is global, so holders of the guard take turns.
pub fn install() -> io::Result<MutexGuard<'static, ()>> {
    static TURN: Mutex<()> = Mutex::new(());
    let turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
    for (signal, handler) in [(FREEZE, hold as extern "C" fn(libc::c_int)), (PING, answer)] {
        // SAFETY: all zeroes is a valid `sigaction`, with an empty mask.
        let mut action: libc::sigaction = unsafe { std::mem::zeroed() };
        action.sa_sigaction = handler as libc::sighandler_t;
        action.sa_flags = libc::SA_RESTART;
        // SAFETY: the action is valid, and both handlers are async-signal-safe.
        if unsafe { libc::sigaction(signal, &action, std::ptr::null_mut()) } != 0 {
            return Err(io::Error::last_os_error());
        }
    }
    Ok(turn)
}

/// Interrupts `thread`, which answers as soon as it is given a CPU, even if it is blocked.
pub fn ping(thread: &JoinHandle<()>) -> io::Result<()> {
    raise(thread, PING)
}

pub fn pings_answered() -> u64 {
    // Ordering: pairs with the increment in `answer`.
    PINGS_ANSWERED.load(Ordering::Acquire)
}

fn raise(thread: &JoinHandle<()>, signal: libc::c_int) -> io::Result<()> {
    // SAFETY: a thread's id stays valid for as long as its handle is neither joined nor dropped.
    match unsafe { libc::pthread_kill(thread.as_pthread_t() as _, signal) } {
        0 => Ok(()),
        code => Err(io::Error::from_raw_os_error(code)),
    }
}

/// The director's hold on one thread. Dropping it thaws the thread.
pub struct Leash(UnixStream);

/// The thread's end of a [`Leash`].
pub struct Collar(UnixStream);

/// A leash whose `freeze` gives up after `patience`.
pub fn leash(patience: Duration) -> io::Result<(Leash, Collar)> {
    let (leash, collar) = UnixStream::pair()?;
    leash.set_read_timeout(Some(patience))?;
    Ok((Leash(leash), Collar(collar)))
}

impl Collar {
    /// Runs `work`, during which the calling thread can be frozen.
    pub fn wear(self, work: impl FnOnce()) {
        LEASH.set(self.0.as_raw_fd());
        work();
        LEASH.set(-1);
    }
}

impl Leash {
    /// Returns once `thread`, which wears this leash's collar, has stopped.
    pub fn freeze(&mut self, thread: &JoinHandle<()>) -> io::Result<()> {
        raise(thread, FREEZE)?;
        self.0.read_exact(&mut [0])
    }

    pub fn thaw(&mut self) -> io::Result<()> {
        self.0.write_all(&[0])
    }
}
