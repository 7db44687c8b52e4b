//! A receive in a task whose budget is spent.

use tokio::task::coop;

use crate::support::{Channel, Task, explore};

/// A model's threads all run on this one, and so share its task's budget.
fn with_a_spent_budget(models: impl FnOnce()) {
    let runtime = tokio::runtime::Builder::new_current_thread().build();
    runtime.unwrap().block_on(async {
        while coop::has_budget_remaining() {
            coop::consume_budget().await;
        }
        models();
    });
}

/// Whether it has slept or yielded, it is woken.
#[test]
fn a_receive_that_sleeps_in_place_of_a_yield_against_a_send_or_a_close() {
    with_a_spent_budget(|| {
        for sent in [Some(7), None] {
            explore(3, [sent], move || {
                let channel = Channel::new(1);
                let other = channel.spawn(move |it| match sent {
                    Some(message) => it.tx.try_send(message).unwrap(),
                    None => _ = it.tx.close(),
                });
                let mut receive = Task::waiting(channel.rx.recv_async());
                other.join();
                receive.run().expect("a wake-up was lost").ok()
            });
        }
    });
}
