//! A market-data fan-in: feeds that come and go, a control channel and a tick, in one select.
//!
//! ```text
//! cargo run -p ringway-combinators --example market_data
//! ```

use std::collections::BTreeMap;
use std::thread::{sleep, spawn};
use std::time::Duration;

use ringway::{Receiver, Sender, bounded, select_biased, tick};
use ringway_combinators::{Key, Merge, SelectHandle, merge};

type Quote = (&'static str, u32);
type Prices = BTreeMap<&'static str, u32>;

enum Command {
    Snapshot(Sender<Prices>),
    Stop,
}

/// Starts a made-up feed, which runs until it has no more prices or is removed.
fn subscribe(feeds: &SelectHandle<Quote>, symbol: &'static str, prices: u32) -> Key {
    let (tx, rx) = bounded(64);
    spawn(move || {
        (1..=prices).try_for_each(|price| {
            sleep(Duration::from_millis(1));
            tx.send((symbol, price))
        })
    });
    feeds.insert(rx).expect("the fan-in is running")
}

/// Keeps the latest prices, and publishes them at each tick. A select costs the same for any number
/// of feeds, and waits while there are none.
fn fan_in(mut quotes: Merge<Quote>, control: Receiver<Command>, publish: impl Fn(&Prices)) {
    let (mut prices, ticker) = (Prices::new(), tick(Duration::from_millis(20)));
    loop {
        select_biased! {
            recv(control) -> command => match command {
                Ok(Command::Snapshot(reply)) => _ = reply.send(prices.clone()),
                Ok(Command::Stop) | Err(_) => return,
            },
            recv(ticker) -> _ => publish(&prices),
            recv(&mut quotes) -> quote => match quote {
                Ok((symbol, price)) => _ = prices.insert(symbol, price),
                Err(_) => return,
            },
        }
    }
}

fn main() {
    let (mut quotes, (control_tx, control)) = (merge([]), bounded(4));
    let feeds = quotes.handle();
    let consumer = spawn(|| fan_in(quotes, control, |prices| println!("{prices:?}")));

    subscribe(&feeds, "ACME", 30);
    let bolt = subscribe(&feeds, "BOLT", u32::MAX);
    sleep(Duration::from_millis(70));
    feeds.remove(bolt);
    subscribe(&feeds, "CRUX", u32::MAX);
    sleep(Duration::from_millis(70));

    let (reply_tx, reply) = bounded(1);
    control_tx.send(Command::Snapshot(reply_tx)).unwrap();
    println!("at the close: {:?}", reply.recv().unwrap());
    control_tx.send(Command::Stop).unwrap();
    consumer.join().unwrap();
}

#[test]
fn feeds_come_and_go_between_ticks_and_commands() {
    main();
    let (mut quotes, (control_tx, control)) = (merge([]), bounded(4));
    let (feeds, (published_tx, published)) = (quotes.handle(), ringway::unbounded());
    let publish = move |prices: &Prices| published_tx.send(prices.clone()).unwrap();
    let consumer = spawn(|| fan_in(quotes, control, publish));
    assert_eq!(published.recv(), Ok(Prices::new()));

    let bolt = subscribe(&feeds, "BOLT", u32::MAX);
    published.iter().find(|prices| prices.contains_key("BOLT"));
    let unread = feeds.remove(bolt).unwrap();
    subscribe(&feeds, "ACME", 5);
    let last = published.iter().find(|it| it.get("ACME") == Some(&5));
    let last = last.unwrap();
    assert_eq!(unread.recv(), Ok(("BOLT", last["BOLT"] + 1)));

    let (reply_tx, reply) = bounded(1);
    control_tx.send(Command::Snapshot(reply_tx)).unwrap();
    assert_eq!(reply.recv(), Ok(last));
    control_tx.send(Command::Stop).unwrap();
    consumer.join().unwrap();
}
