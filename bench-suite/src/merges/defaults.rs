//! The cells of the default run, for a harness that takes its own samples.

use clap::{Args, Command, FromArgMatches};

use super::bench::Bench;
use super::{Contender, Field, MergeArgs, Scenario, Team};

/// One Rust contender in one scenario.
#[allow(missing_debug_implementations)]
pub struct DefaultCell<'a> {
    /// The question.
    pub scenario: Scenario,
    /// Who answers.
    pub contender: Contender,
    bench: &'a Bench<'a>,
}

impl DefaultCell<'_> {
    /// Takes one sample, and gives the figure that the cell is judged on. Panics if there is none.
    pub fn sample_ns(&self) -> f64 {
        let (scenario, contender) = (self.scenario, self.contender);
        let job = self
            .bench
            .job(contender, scenario, self.bench.plan(scenario, 0));
        let sample = (job.and_then(|job| job.sample()))
            .unwrap_or_else(|why| panic!("{contender} has no sample under {scenario}: {why:?}"));
        match sample.detail {
            Some(detail) if scenario.load.is_paced() => detail.delays.p50_ns,
            _ => sample.ns_per_message,
        }
    }
}

/// Lends the cells to `measure`, in the order of the reports.
pub fn default_cells(measure: impl FnOnce(&[DefaultCell<'_>])) {
    const VALID: &str = "the defaults are valid";
    let no_flags = MergeArgs::augment_args(Command::new("")).get_matches_from([""]);
    let (args, field) = (
        MergeArgs::from_arg_matches(&no_flags).expect(VALID),
        Field::default(),
    );
    let settings = args.settings(&field, None).expect(VALID);
    crate::session::ready_the_process();
    let bench = &Bench::new(&settings, &field, true);
    let mut cells = Vec::new();
    for scenario in args.scenarios(&settings).expect(VALID).0 {
        let can_run = |&who: &Contender| {
            who.team() != Team::Go && bench.job(who, scenario, bench.plan(scenario, 0)).is_ok()
        };
        let entrants = bench.entrants(scenario).into_iter().filter(can_run);
        cells.extend(entrants.map(|contender| DefaultCell {
            scenario,
            contender,
            bench,
        }));
    }
    measure(&cells);
}
