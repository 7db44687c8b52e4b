//! A reader that must not get more than a megabyte ahead of a slow uploader, whatever the size of its
//! records. A limit on their number would be too tight for small ones, or too loose for large ones.

use std::thread;
use std::time::Duration;

use ringway_combinators::weighted;

const LIMIT: usize = 1 << 20;

fn main() {
    let (records, to_upload) = weighted(LIMIT, Vec::<u8>::len);
    let reader = thread::spawn(move || {
        // The last size is above the limit, so such a record goes through alone.
        let sizes = [100, 100, 300_000, 100, 600_000, 2 * LIMIT].repeat(10);
        sizes.iter().for_each(|&size| {
            records
                .send(vec![0; size])
                .expect("the uploader is running")
        });
        sizes.iter().sum::<usize>()
    });

    let (mut uploaded, mut most_waiting) = (0, 0);
    for record in to_upload.iter() {
        thread::sleep(Duration::from_millis(1));
        uploaded += record.len();
        most_waiting = most_waiting.max(to_upload.weight());
    }
    println!("uploaded {uploaded} bytes; the queue's weight was at most {most_waiting}");
    assert!(uploaded == reader.join().unwrap() && most_waiting <= LIMIT);
}

#[test]
fn every_record_is_uploaded_within_the_limit() {
    main();
}
