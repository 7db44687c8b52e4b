//! Models of the task merges, and of the others that start tasks. loom fails a model whose tasks are left waiting.

use ringway::Receiver;
use ringway_combinators::{
    Flow, Spawner, Task, TaskError, TaskGroup, Threads, forward_to_all, generate, merge_tasks,
    merge_tree,
};
use ringway_loom_tests::explore;

fn holding(message: u8) -> Receiver<u8> {
    let (tx, rx) = ringway::bounded(1);
    tx.try_send(message).unwrap();
    rx
}

#[test]
fn two_tasks_deliver_everything_and_end_the_output() {
    explore(1, [vec![1, 2], vec![2, 1]], || {
        let merged = merge_tasks([holding(1), holding(2)], 2, &Threads);
        ringway::block_on(merged.closed());
        Vec::from_iter(merged)
    });
}

/// One preemption gives too many schedules. `turns` models the queue at the output by itself.
#[test]
fn two_tasks_share_an_output_that_is_full() {
    explore(0, [()], || {
        let merged = merge_tasks([holding(1), holding(2)], 1, &Threads);
        assert_eq!(merged.iter().sum::<u8>(), 3);
    });
}

#[test]
fn a_task_is_woken_by_a_send_and_by_the_close_after_it() {
    explore(2, [vec![1, 2]], || {
        let (tx, rx) = ringway::bounded(2);
        let merged = merge_tasks([rx], 2, &Threads);
        tx.try_send(1).unwrap();
        tx.try_send(2).unwrap();
        drop(tx);
        Vec::from_iter(merged)
    });
}

#[test]
fn a_tree_node_hears_both_sides() {
    explore(1, [vec![1, 2], vec![2, 1]], || {
        let (tx, rx) = ringway::bounded(1);
        let merged = merge_tree([rx, holding(2)], 1, &Threads);
        tx.try_send(1).unwrap();
        drop(tx);
        Vec::from_iter(merged)
    });
}

#[test]
fn dropping_the_output_releases_idle_sources() {
    for build in [merge_tasks, merge_tree] {
        explore(1, [()], move || {
            let [(first_tx, first), (second_tx, second)] =
                [(); 2].map(|()| ringway::bounded::<u8>(1));
            drop(build([first, second], 1, &Threads));
            ringway::block_on(first_tx.closed());
            ringway::block_on(second_tx.closed());
        });
    }
}

#[test]
fn dropping_the_output_releases_a_task_that_waits_for_room() {
    explore(2, [()], || {
        let (tx, rx) = ringway::bounded(3);
        (1..=3).for_each(|message| tx.try_send(message).unwrap());
        let merged = merge_tasks([rx], 1, &Threads);
        assert_eq!(merged.recv(), Ok(1));
        drop(merged);
        ringway::block_on(tx.closed());
    });
}

#[test]
fn a_group_has_the_ending_by_the_time_that_it_is_joined() {
    explore(2, [false, true], || {
        let tasks = TaskGroup::new(Threads);
        let source = holding(1);
        drop(merge_tasks([source.clone()], 1, &tasks));
        let ending = tasks.join();
        assert_eq!(source.receiver_count(), 1);
        assert!(ending == Err(TaskError::OutputDropped) || source.is_empty());
        ending.is_ok()
    });
}

#[test]
fn a_group_behind_a_closure_has_the_ending_of_the_last_task() {
    explore(1, [()], || {
        let tasks = TaskGroup::new(Threads);
        let spawner = |task: Task| tasks.spawn(task).unwrap();
        drop(generate::<u8, _>(2, 1, &spawner, |_, _| {
            std::future::pending()
        }));
        assert_eq!(tasks.join(), Err(TaskError::OutputDropped));
    });
}

#[test]
fn the_copies_of_a_message_are_woken_by_room_in_either_output() {
    explore(2, [()], || {
        let [(left_tx, left), (right_tx, right)] = [(); 2].map(|()| ringway::bounded(1));
        let outputs = [left_tx, right_tx];
        outputs.iter().for_each(|tx| tx.try_send(1).unwrap());
        let receivers = [right.clone(), left.clone()];
        loom::thread::spawn(move || receivers.map(|rx| rx.try_recv().unwrap()));

        let job = forward_to_all(Flow::of([2]), &outputs, std::future::pending::<()>());
        assert_eq!(ringway::block_on(job), Ok(1));
        assert_eq!((left.try_recv(), right.try_recv()), (Ok(2), Ok(2)));
    });
}
