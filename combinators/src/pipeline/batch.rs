//! The stage that groups items by number or by time.

use std::time::Duration;

use super::link::{Intake, MAX_GULP};
use super::options::Kind;
use super::stage::Tally;
use super::{Error, Pipeline};
use crate::contract::Timer;

impl<T: Send + 'static, In> Pipeline<T, In> {
    /// Groups items into batches of `size`. A smaller batch leaves at the end of the input, or
    /// when its first item has waited for `max_wait`, if that is not `None`. Items that are queued
    /// at that moment still join it. No batch is empty.
    ///
    /// A `size` of 0 is refused when the pipeline is run.
    pub fn batch(
        self,
        name: &str,
        size: usize,
        max_wait: impl Into<Option<Duration>>,
    ) -> Pipeline<Vec<T>, T> {
        let max_wait = max_wait.into();
        self.stage(name, Kind::Batch, move |mut site, input| {
            if size == 0 {
                return Err(Error::Invalid {
                    stage: site.stage.info.name.clone(),
                    problem: "the batch size must be at least 1".into(),
                });
            }
            let mut inlet = input.inlet(&site.stage, 1);
            let mut outlet = site.outlet();
            let tally = Tally::new(&site.stage);
            site.spawn(async move {
                // Named whole, or the block would capture only copies of two of its numbers.
                let mut tally = tally;
                let mut batch = Vec::new();
                let first = size.min(MAX_GULP);
                while inlet
                    .append_to(&mut batch, first, &mut Timer::Never)
                    .await?
                    != Intake::End
                {
                    let mut timer = tally.stage.timer(max_wait);
                    while let room @ 1.. = size - batch.len() {
                        if timer.has_passed() {
                            inlet.top_up(&mut batch, room).await?;
                            break;
                        }
                        let more = inlet.append_to(&mut batch, room.min(MAX_GULP), &mut timer);
                        if more.await? == Intake::End {
                            break;
                        }
                    }
                    tally.counts.completed += batch.len() as u64;
                    tally.counts.emitted += 1;
                    let next = Vec::with_capacity(batch.len().min(MAX_GULP));
                    outlet.results().push(std::mem::replace(&mut batch, next));
                    outlet.flush().await?;
                }
                Ok(())
            });
            Ok(())
        })
    }
}
