//! A program with contenders of its own, written against the public API alone. It runs itself.

use std::process::{Command, ExitCode};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::mpsc;
use std::{env, fs};

use ringway_bench::{Contender, Setup};
use serde_json::Value;

/// Says which contenders the child process enters.
const ROLE: &str = "RINGWAY_TEST_CONTENDERS";

const SOUND: u8 = 0;
const LOSES_MESSAGES: u8 = 1;
const BADLY_NAMED: u8 = 2;
const NAME_TAKEN: u8 = 3;
const ONE_SENDER_SHORT: u8 = 4;

/// The messages that each source has sent, and the most that have been on their way at once.
static SENT: [AtomicU64; 8] = [const { AtomicU64::new(0) }; 8];
static RECEIVED: AtomicU64 = AtomicU64::new(0);
static BACKLOG: AtomicU64 = AtomicU64::new(0);

/// One channel for all the sources.
struct Shared<const FAULT: u8>;

impl<M: Send + 'static, const FAULT: u8> Contender<M> for Shared<FAULT> {
    const NAME: &'static str = ["mine", "lossy", "My/Merge", "select", "short"][FAULT as usize];
    type Sender = (usize, ringway::Sender<M>);
    type Receiver = ringway::Receiver<M>;

    fn open(setup: &Setup) -> Result<(Vec<Self::Sender>, Self::Receiver), String> {
        let (sender, receiver) = match setup.shared_capacity() {
            Some(0) => return Err("no rendezvous here".into()),
            Some(capacity) => ringway::bounded(capacity),
            None => ringway::unbounded(),
        };
        let sources = usize::from(FAULT == ONE_SENDER_SHORT)..setup.sources();
        Ok((
            sources.map(|source| (source, sender.clone())).collect(),
            receiver,
        ))
    }

    fn send((source, sender): &mut Self::Sender, message: M) -> bool {
        let sent = SENT[*source].fetch_add(1, Relaxed);
        BACKLOG.fetch_max(sender.len() as u64, Relaxed);
        FAULT == LOSES_MESSAGES && sent == 1 || sender.send(message).is_ok()
    }

    fn recv(receiver: &mut Self::Receiver) -> Option<M> {
        // A consumer that is slower than any producer.
        for _ in 0..50 {
            RECEIVED.fetch_add(1, Relaxed);
        }
        receiver.recv().ok()
    }
}

/// A thread for each source, which can take new ones.
struct Growing;

impl<M: Send + 'static> Contender<M> for Growing {
    const NAME: &'static str = "growing";
    const CAN_ADD: bool = true;
    type Sender = mpsc::SyncSender<M>;
    type Receiver = (ringway::WeakSender<M>, ringway::Receiver<M>);

    fn open(setup: &Setup) -> Result<(Vec<Self::Sender>, Self::Receiver), String> {
        let (merged, output) = ringway::bounded(4);
        let mut receiver = (merged.downgrade(), output);
        let senders = (0..setup.sources()).filter_map(|_| Self::add(&mut receiver, setup));
        Ok((senders.collect(), receiver))
    }

    fn send(sender: &mut Self::Sender, message: M) -> bool {
        sender.send(message).is_ok()
    }

    fn recv(receiver: &mut Self::Receiver) -> Option<M> {
        receiver.1.recv().ok()
    }

    fn add(receiver: &mut Self::Receiver, setup: &Setup) -> Option<Self::Sender> {
        let (merged, (sender, source)) =
            (receiver.0.upgrade()?, mpsc::sync_channel(setup.capacity()?));
        let forward = move || _ = source.iter().try_for_each(|message| merged.send(message));
        setup.spawn_thread(forward).ok().map(|()| sender)
    }
}

fn main() -> ExitCode {
    let status = match env::var(ROLE).as_deref() {
        Ok("sound") => ringway_bench::run(&[&Shared::<SOUND>, &Growing]),
        Ok("lossy") => ringway_bench::run(&[&Shared::<LOSES_MESSAGES>]),
        Ok("badly named") => ringway_bench::run(&[&Shared::<BADLY_NAMED>]),
        Ok("name taken") => ringway_bench::run(&[&Shared::<NAME_TAKEN>]),
        Ok("short") => ringway_bench::run(&[&Shared::<ONE_SENDER_SHORT>]),
        // Test runners ask for a list of tests, and this has none to offer.
        _ if env::args().any(|argument| argument == "--list") => return ExitCode::SUCCESS,
        _ => {
            they_get_every_load_a_verdict_and_reports();
            zipf_keeps_its_distribution_among_several_producers();
            an_unbounded_backlog_is_limited();
            faults_are_named();
            return ExitCode::SUCCESS;
        }
    };
    let sent = SENT.each_ref().map(|sent| sent.load(Relaxed));
    println!(
        "\n{}",
        serde_json::json!({ "sent": sent, "backlog": BACKLOG.load(Relaxed) })
    );
    status
}

/// Runs the benchmark with the contenders of `role`. Gives all that it printed, its counts, and its folder.
#[track_caller]
fn run(role: &str, flags: &str, status: i32) -> (String, Value, tempfile::TempDir) {
    let out = tempfile::tempdir().unwrap();
    let mut command = Command::new(env::current_exe().unwrap());
    command
        .env(ROLE, role)
        .args(flags.split(' '))
        .args(["--time-limit", "2min", "--out"]);
    let output = command.arg(out.path()).output().unwrap();
    let printed = String::from_utf8([output.stderr, output.stdout].concat()).unwrap();
    assert_eq!(output.status.code(), Some(status), "{printed}");
    let counts = serde_json::from_str(printed.lines().last().unwrap()).unwrap();
    (printed, counts, out)
}

fn they_get_every_load_a_verdict_and_reports() {
    let loads = "saturated,zipf,hot,short-lived,working,tasks,churn,steady,poisson,bursts";
    let flags = "--contenders select,mine,growing --sources 3 --message-size 16,1024 --sweep";
    let (printed, _, out) = run(
        "sound",
        &format!("{flags} --loads {loads} --duration 1ms --repeats 1"),
        0,
    );
    assert!(
        printed.contains("Your mine is among the leaders in "),
        "{printed}"
    );
    let results: Value =
        serde_json::from_slice(&fs::read(out.path().join("results.json")).unwrap()).unwrap();
    for (name, loads) in [("mine", 9), ("growing", 10)] {
        let cells = results["merges"]["cells"].as_array().unwrap().iter();
        let measured =
            cells.filter(|cell| cell["contender"] == name && cell["status"] == "measured");
        assert_eq!(measured.count(), 2 * loads, "{printed}");
    }
    // The plain program knows neither contender, and still redraws and compares their results.
    let page = fs::read(out.path().join("index.html")).unwrap();
    for arguments in [
        &["report", "."][..],
        &["compare", ".", ".", "--contenders", "mine"],
    ] {
        let mut plain = Command::new(env!("CARGO_BIN_EXE_ringway-bench"));
        assert!(
            plain
                .current_dir(out.path())
                .args(arguments)
                .output()
                .unwrap()
                .status
                .success()
        );
    }
    assert!(page == fs::read(out.path().join("index.html")).unwrap());
}

fn zipf_keeps_its_distribution_among_several_producers() {
    for producers in [1, 3, 8] {
        let flags = "--contenders mine --loads zipf --sources 8 --duration 500ms --repeats 1";
        let (_, counts, _) = run("sound", &format!("{flags} --producers {producers}"), 0);
        let mut sent: Vec<f64> = serde_json::from_value(counts["sent"].clone()).unwrap();
        sent.sort_by(|a, b| b.total_cmp(a));
        let (total, weights) = (
            sent.iter().sum::<f64>(),
            (1..=8).map(|rank| 1.0 / f64::from(rank)),
        );
        for (count, weight) in sent.iter().zip(weights.clone()) {
            // A producer may be 1,024 draws ahead, which tells only if the machine is very slow.
            let share = weight / weights.clone().sum::<f64>();
            let allowed = share * (0.1 * total + 1_100.0);
            assert!(
                (count - share * total).abs() < allowed,
                "{producers}: {sent:?}"
            );
        }
    }
}

fn an_unbounded_backlog_is_limited() {
    for load in ["saturated", "tasks"] {
        let flags = "--contenders mine --capacity unbounded --sources 4 --duration 1s --repeats 1";
        let (_, counts, _) = run("sound", &format!("{flags} --loads {load}"), 0);
        assert!(
            counts["backlog"].as_u64().unwrap() < 70_000,
            "{load}: {counts}"
        );
    }
}

fn faults_are_named() {
    let flags = "--loads steady --sources 2 --duration 1ms --repeats 1";
    for (role, more, status, complaint) in [
        ("lossy", "--contenders lossy", 1, "lossy failed on steady"),
        (
            "badly named",
            "--dry-run",
            2,
            "\"My/Merge\" cannot name a contender",
        ),
        (
            "name taken",
            "--dry-run",
            2,
            "already a contender called select",
        ),
        (
            "short",
            "--contenders short",
            0,
            "made 1 senders for 2 sources",
        ),
        (
            "sound",
            "--contenders mine --capacity 0",
            0,
            "skipped: no rendezvous here",
        ),
    ] {
        let (printed, ..) = run(role, &format!("{flags} {more}"), status);
        assert!(printed.contains(complaint), "{printed}");
    }
}
