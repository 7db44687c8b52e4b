//! The progress bar, on standard error.

use std::cell::Cell;

use indicatif::{ProgressBar, ProgressStyle};

/// Progress through a known number of steps.
///
/// It draws only when it is told of a step, so no thread of its own disturbs a measurement.
/// Without a terminal it prints a line for each tenth of the work.
#[derive(Debug)]
pub struct Progress {
    bar: ProgressBar,
    steps: u64,
    tenths_printed: Cell<u64>,
}

impl Progress {
    /// A bar of `steps` steps. It is cleared when dropped.
    pub fn new(steps: u64) -> Self {
        let style =
            ProgressStyle::with_template("{bar:28} {percent:>3}% {eta:>3} left  {wide_msg}")
                .expect("the template is valid");
        Self {
            bar: ProgressBar::new(steps).with_style(style),
            steps: steps.max(1),
            tenths_printed: Cell::new(0),
        }
    }

    /// Says that the step called `label` is starting.
    pub fn step(&self, label: &str) {
        self.reach(self.bar.position() + 1, label);
    }

    /// The same, for a step that need not be the next. The bar never goes back.
    pub fn reach(&self, step: u64, label: &str) {
        self.bar.set_message(label.to_owned());
        self.bar.set_position(step.max(self.bar.position()));
        let tenths = self.bar.position() * 10 / self.steps;
        if self.bar.is_hidden() && self.tenths_printed.replace(tenths) < tenths {
            eprintln!("{:>3}%  {label}", tenths * 10);
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
