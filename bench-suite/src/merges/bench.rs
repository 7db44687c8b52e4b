//! What the scenarios of a run share, and the job that each of their cells runs.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use fastrand::Rng;

use super::contest::go_load;
use super::load::Plan;
use super::sample::{Compiled, Job};
use super::{Arrival, Contender, Field, Load, Scenario, Settings, Team};
use crate::go::GoProgram;
use crate::harness::{Assignment, Placement, Setback};

/// How much slower than its original the `slowed` contender is made to look.
const PLANTED_SLOWDOWN: f64 = 1.25;

/// What every scenario of a run shares.
pub struct Bench<'a> {
    pub settings: &'a Settings,
    pub trace: &'a [Arrival],
    pub go: Result<GoProgram, String>,
    field: &'a Field<'a>,
    /// For each number of producer threads that was asked for.
    placements: BTreeMap<usize, Placement>,
    /// The latest plan, and the scenario and round that it is for.
    plan: RefCell<Option<(Scenario, usize, Arc<Plan>)>>,
    pub started: Instant,
}

impl<'a> Bench<'a> {
    pub fn new(settings: &'a Settings, field: &'a Field<'a>, is_placed: bool) -> Self {
        let counts = settings.producer_counts.iter().chain([&settings.producers]);
        let place = |&producers: &usize| match is_placed {
            true => (producers, Placement::new(producers)),
            false => (producers, Placement::default()),
        };
        Self {
            settings,
            trace: &[],
            go: Err("Go was not asked for".into()),
            field,
            placements: counts.map(place).collect(),
            plan: RefCell::default(),
            started: Instant::now(),
        }
    }

    pub fn placement(&self, scenario: Scenario) -> &Placement {
        let mut enough = self.placements.range(scenario.producers.unwrap_or(0)..);
        enough
            .next()
            .expect("a scenario has no more than were asked for")
            .1
    }

    pub fn assignments(&self) -> Vec<Assignment> {
        let mut all = Vec::from_iter(self.placements.values().filter_map(Placement::assignment));
        all.dedup();
        all
    }

    /// Those who have a form for the load of `scenario`.
    pub fn entrants(&self, scenario: Scenario) -> Vec<Contender> {
        let runs = |&contender: &Contender| match contender.team() {
            Team::Go => go_load(scenario.load).is_some(),
            _ => self.compiled(contender, scenario).is_some(),
        };
        self.settings
            .contenders
            .iter()
            .copied()
            .filter(runs)
            .collect()
    }

    /// The contender that runs under the name `contender`.
    fn original(&self, contender: Contender) -> Contender {
        match contender.is_control() {
            true => self.settings.contenders[0],
            false => contender,
        }
    }

    fn compiled(&self, contender: Contender, scenario: Scenario) -> Option<Compiled> {
        self.field.compile(
            self.original(contender),
            self.settings.message_size_of(scenario),
            self.settings.capacity_of(scenario).0,
            scenario.load == Load::Churn,
        )
    }

    /// The same for everyone in a round, and whichever other scenarios were chosen.
    pub fn plan(&self, scenario: Scenario, round: usize) -> Arc<Plan> {
        let settings = self.settings;
        let rng = &mut Rng::with_seed(u64::from(settings.seed) << 32 | round as u64);
        let (producers, duration) = (
            settings.producers_of(scenario),
            settings.duration_of(scenario),
        );
        let mut latest = self.plan.borrow_mut();
        latest.take_if(|made| (made.0, made.1) != (scenario, round));
        let new = || {
            (
                scenario,
                round,
                Plan::new(scenario, producers, duration, self.trace, rng).into(),
            )
        };
        latest.get_or_insert_with(new).2.clone()
    }

    /// A sample of a Rust contender, or the reason why it cannot be taken.
    pub fn job(
        &self,
        contender: Contender,
        scenario: Scenario,
        plan: Arc<Plan>,
    ) -> Result<Job<'_>, Setback> {
        let settings = self.settings;
        let limit = settings.max_threads;
        if self.original(contender) == Contender::TasksOnThreads && scenario.sources > limit {
            return Err(Setback::Skipped(format!(
                "too many threads: one for each source, and --max-threads is {limit}"
            )));
        }
        let merge = self.compiled(contender, scenario);
        Ok(Job {
            merge: Arc::new(merge.ok_or(Setback::Skipped("it has no Rust form".into()))?),
            placement: self.placement(scenario),
            load: scenario.load,
            sources: scenario.sources,
            capacity: settings.capacity_of(scenario).0,
            consumer_pause: Duration::from_nanos(settings.consumer_pause_ns),
            duration: Duration::from_nanos(plan.last_due_ns().unwrap_or(settings.duration_ns)),
            time_limit: Duration::from_nanos(settings.time_limit_ns),
            clock_rate: if contender == Contender::Slowed {
                PLANTED_SLOWDOWN
            } else {
                1.0
            },
            plan,
        })
    }
}
