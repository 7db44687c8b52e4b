//! A small service that uses all four kinds of channel, from threads and from tasks.
//!
//! A thread owns a price list. It takes requests from a queue, answers each over a oneshot channel,
//! applies a discount that it reads from a watch, and broadcasts every sale.

use std::thread;

use ringway::{Receiver, broadcast, oneshot, select, watch};

struct Order {
    cents: u32,
    charged: oneshot::Sender<u32>,
}

/// Runs until every sender of orders has gone.
fn serve(
    orders: Receiver<Order>,
    mut discounts: watch::Receiver<u32>,
    sales: broadcast::Sender<u32>,
) {
    loop {
        select! {
            recv(orders) -> order => {
                let Ok(order) = order else { return };
                let price = order.cents * (100 - *discounts.borrow()) / 100;
                // Neither is an error: the customer may have left, and nobody need be listening.
                _ = order.charged.send(price);
                _ = sales.send(price);
            }
            recv(&mut discounts) -> percent => match percent {
                Ok(percent) => println!("the discount is now {percent}%"),
                Err(_) => return,
            },
        }
    }
}

#[tokio::main]
async fn main() {
    let (orders, inbox) = ringway::bounded(16);
    let (discount, discounts) = watch::channel(0);
    // The books must miss no sale, so the service waits for them if they fall behind.
    let (sales, mut for_the_books) = broadcast::with_back_pressure(4);
    let mut for_the_log = sales.subscribe();

    let service = thread::spawn(move || serve(inbox, discounts, sales));
    let log = thread::spawn(move || {
        while let Ok(price) = for_the_log.recv() {
            println!("sold for {price} cents");
        }
    });
    let books = tokio::spawn(async move {
        let mut takings = 0;
        while let Ok(price) = for_the_books.recv_async().await {
            takings += price;
        }
        takings
    });

    let mut paid = 0;
    for percent in [0, 10, 50] {
        discount.send(percent).expect("the service is running");
        let (charged, price) = oneshot::channel();
        let sent = orders
            .send_async(Order {
                cents: 200,
                charged,
            })
            .await;
        sent.expect("the service is running");
        paid += price.await.expect("the service answers every order");
    }

    drop(orders);
    assert_eq!((paid, books.await.unwrap()), (480, 480));
    service.join().unwrap();
    log.join().unwrap();
}

#[test]
fn the_books_agree_with_the_customer() {
    main();
}
