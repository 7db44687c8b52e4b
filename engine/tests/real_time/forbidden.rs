//! A thread that is forbidden all system calls. A seccomp filter traps each of them, and a handler
//! counts it. A lock that is ever contended would show as one.

#[path = "../memory/counting.rs"]
#[allow(dead_code)]
mod counting;

use std::cell::Cell;
use std::hint::spin_loop;
use std::thread;
use std::time::Duration;

pub const MESSAGES: usize = 40;

thread_local! {
    static SYSTEM_CALLS: Cell<usize> = const { Cell::new(0) };
}

extern "C" fn count_a_system_call(_signal: libc::c_int) {
    SYSTEM_CALLS.set(SYSTEM_CALLS.get() + 1);
}

/// From now on this thread can only return from the signal handler, and end. Nothing undoes that.
fn forbid_system_calls() {
    let statement = |code: u32, k: u32, jt: u8| libc::sock_filter {
        code: code as u16,
        jt,
        jf: 0,
        k,
    };
    let jump_if_equal = libc::BPF_JMP | libc::BPF_JEQ | libc::BPF_K;
    let mut filter = [
        statement(libc::BPF_LD | libc::BPF_W | libc::BPF_ABS, 0, 0),
        statement(jump_if_equal, libc::SYS_rt_sigreturn as u32, 2),
        statement(jump_if_equal, libc::SYS_exit as u32, 1),
        statement(libc::BPF_RET, libc::SECCOMP_RET_TRAP, 0),
        statement(libc::BPF_RET, libc::SECCOMP_RET_ALLOW, 0),
    ];
    let program = libc::sock_fprog {
        len: filter.len() as u16,
        filter: filter.as_mut_ptr(),
    };
    let handler = count_a_system_call as *const () as libc::sighandler_t;
    let mode = u64::from(libc::SECCOMP_MODE_FILTER);
    // SAFETY: the handler only counts.
    unsafe { libc::signal(libc::SIGSYS, handler) };
    let statuses = [
        // SAFETY: it takes only integers.
        unsafe { libc::prctl(libc::PR_SET_NO_NEW_PRIVS, 1_u64, 0_u64, 0_u64, 0_u64) },
        // SAFETY: the kernel copies the filter before this returns.
        unsafe { libc::prctl(libc::PR_SET_SECCOMP, mode, &program) },
    ];
    assert_eq!(statuses, [0, 0], "the kernel has refused the filter");
}

/// Runs `real_time` on such a thread. Returns the system calls that it tried, and what it asked of the
/// allocator.
pub fn cost_of(real_time: impl FnOnce() + Send + 'static) -> Cost {
    let (report, reported) = std::sync::mpsc::sync_channel(1);
    thread::spawn(move || {
        forbid_system_calls();
        let usage = counting::measure(real_time);
        // This wakes nobody, because the report is polled.
        _ = report.try_send((SYSTEM_CALLS.get(), usage.allocations, usage.bytes));
        // SAFETY: it ends this thread alone, whose usual clean-up would need other system calls.
        unsafe { libc::syscall(libc::SYS_exit, 0) };
    });
    loop {
        match reported.try_recv() {
            Ok(cost) => break cost,
            Err(_) => thread::sleep(Duration::from_micros(200)),
        }
    }
}

/// System calls, allocations and bytes.
pub type Cost = (usize, usize, isize);

/// Repeats `call` until it has succeeded for each message.
pub fn for_each_message(mut call: impl FnMut(usize) -> bool) {
    for message in 0..MESSAGES {
        while !call(message) {
            spin_loop();
        }
    }
}

/// The real-time thread must not drop its handle, so it borrows one that is never dropped.
pub fn leak<T>(handle: T) -> &'static mut T {
    Box::leak(Box::new(handle))
}
