//! `force_send` puts the newest message in, whatever receivers are doing.

use std::thread;

use crate::stalls::stalled_receive;
use crate::support::*;

#[test]
fn against_a_receiver_on_any_path() {
    cases(
        pairs([Flavor::Ring(1), Flavor::Growing(1)], RecvPath::all()),
        |(flavor, path)| {
            let (tx, rx) = flavor.channel();
            thread::scope(|scope| {
                scope.spawn(|| while path.recv(&rx).is_ok() {});
                let refused = (0..size(5000)).find(|&n| tx.force_send(n) == Ok(Some(n)));
                tx.close();
                assert_eq!(refused, None);
            });
        },
    );
}

#[test]
fn it_waits_for_another_thread_to_complete_a_selected_receive() {
    let _case = Case::begin("selected");
    let (tx, rx) = Flavor::Ring(1).full();
    let selected = stalled_receive(&rx).unwrap();
    thread::scope(|scope| {
        let sender = spawn_blocked(scope, || tx.force_send(7));
        assert_eq!(selected.recv(&rx), Ok(0));
        assert_eq!((sender.join().unwrap(), rx.try_recv()), (Ok(None), Ok(7)));
    });
}

#[test]
#[cfg_attr(miri, ignore = "it waits for a second")]
fn it_gives_up_once_on_a_selected_receive_that_is_never_completed() {
    let _case = Case::begin("abandoned");
    let (tx, rx) = Flavor::Ring(1).full();
    let selected = stalled_receive(&rx).unwrap();
    // A second for each would count as a hang.
    let refused = thread::scope(|scope| {
        scope
            .spawn(|| (0..1000).all(|n| tx.force_send(n) == Ok(Some(n))))
            .join()
    });
    assert_eq!((refused.unwrap(), selected.recv(&rx)), (true, Ok(0)));
}

/// A yield gives no core to a thread of lower real-time priority. Only a sleep does, and Linux counts
/// that as a voluntary context switch.
#[test]
#[cfg(target_os = "linux")]
#[cfg_attr(miri, ignore = "it reads /proc")]
fn it_sleeps_while_a_stopped_receiver_holds_the_only_cell() {
    fn sleeps() -> u64 {
        let status = std::fs::read_to_string("/proc/thread-self/status").unwrap();
        let count = (status.lines()).find_map(|it| it.strip_prefix("voluntary_ctxt_switches:"));
        count.unwrap().trim().parse().unwrap()
    }
    let _case = Case::begin("stopped");
    let (tx, rx) = Flavor::Ring(1).full();
    let selected = stalled_receive(&rx).unwrap();
    let slept = thread::scope(|scope| {
        let sender = scope.spawn(|| {
            let before = sleeps();
            assert_eq!(tx.force_send(7), Ok(Some(7)));
            sleeps() - before
        });
        sender.join().unwrap()
    });
    assert!(slept >= 3, "it slept {slept} times in a second");
    assert_eq!(selected.recv(&rx), Ok(0));
}
