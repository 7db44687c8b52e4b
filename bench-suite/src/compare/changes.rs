//! Which figures of two runs differ by more than the machine did.
//!
//! The peers' code is the same in both runs, so their change in a cell is the machine's drift, and is
//! divided out. What is left still varies from one process to the next, by more than the samples of
//! either run show. The peers show how much.

use std::collections::BTreeMap;

use crate::harness::decision;
use crate::results::{Figure, Measure, Part};
use crate::stats::{MIN_SAMPLES_FOR_VERDICT, Ratio, Summary, geometric_mean};

/// Round trips that differ by this factor are two states of the host. It slows contenders unequally,
/// so that no ratio carries over from one to the other.
const ANOTHER_STATE: f64 = 2.0;

/// The most that counts as noise in one cell, however unsteady the others were.
fn most_noise(measure: Measure) -> f64 {
    match measure {
        Measure::Time | Measure::Cpu => 2.0,
        Measure::P99 => 3.0,
    }
}

/// What a change amounts to.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Judgement {
    Worse,
    Better,
    Unclear,
    TooFewSamples,
    HostDiffered,
    NotJudged,
}

impl Judgement {
    fn of(ratio: Ratio, tolerance: f64) -> Self {
        match (ratio.low > tolerance, ratio.high < 1.0 / tolerance) {
            (true, _) => Self::Worse,
            (_, true) => Self::Better,
            _ => Self::Unclear,
        }
    }

    pub fn in_words(self) -> &'static str {
        match self {
            Self::Worse => "WORSE",
            Self::Better => "better",
            Self::Unclear => "no clear change",
            Self::TooFewSamples => "too few samples",
            Self::HostDiffered => "the host differed",
            Self::NotJudged => "not judged",
        }
    }
}

/// One figure in both runs.
pub struct Change<'a> {
    pub before: &'a Figure,
    pub after: &'a Figure,
    /// The later over the earlier, without the drift.
    pub ratio: Ratio,
    /// Whether there was a peer to tell the drift by.
    pub has_reference: bool,
    pub judgement: Judgement,
}

/// The changes of one contender in several cells together.
pub struct Trend<'a> {
    pub contender: &'a str,
    pub measure: Measure,
    /// `None` stands for all groups.
    pub group: Option<&'a str>,
    pub cells: usize,
    pub ratio: Ratio,
    pub judgement: Judgement,
}

impl Change<'_> {
    fn is_comparable(&self) -> bool {
        use Judgement::{Better, Unclear, Worse};
        matches!(self.judgement, Worse | Better | Unclear)
    }
}

/// Judges each pair, and each contender over its groups. No factor up to `threshold` is a change.
pub fn judge<'a>(
    pairs: &[(&'a Figure, &'a Figure)],
    threshold: f64,
) -> (Vec<Change<'a>>, Vec<Trend<'a>>) {
    let mut changes = Vec::from_iter(pairs.iter().map(|&(before, after)| raw(before, after)));
    remove_drift(&mut changes);
    let mut noise = BTreeMap::new();
    for Change { after, .. } in &changes {
        let key = (&*after.contender, after.measure);
        noise
            .entry(key)
            .or_insert_with(|| noise_beside(key, &changes));
    }
    // The noise of a mean falls with the square root of the number of cells.
    let tolerance =
        |key, cells: usize| f64::powf(noise[&key], 1.0 / (cells as f64).sqrt()).max(threshold);

    let mut families: BTreeMap<_, Vec<f64>> = BTreeMap::new();
    for change in changes.iter_mut().filter(|change| change.is_comparable()) {
        let (key, group) = (
            (&*change.after.contender, change.after.measure),
            &*change.after.group,
        );
        change.judgement = Judgement::of(change.ratio, tolerance(key, 1));
        for group in [None, Some(group)] {
            families
                .entry((key, group))
                .or_default()
                .push(change.ratio.value);
        }
    }
    families.retain(|_, ratios| ratios.len() >= MIN_SAMPLES_FOR_VERDICT);
    let trends = families.into_iter().map(|((key, group), ratios)| {
        let ratio = decision::ratio(&ratios, &vec![1.0; ratios.len()]);
        Trend {
            contender: key.0,
            measure: key.1,
            group,
            cells: ratios.len(),
            ratio,
            judgement: Judgement::of(ratio, tolerance(key, ratios.len())),
        }
    });
    (changes, trends.collect())
}

fn raw<'a>(before: &'a Figure, after: &'a Figure) -> Change<'a> {
    let ratio = after.summary.ratio_to(&before.summary);
    let round_trips = before.round_trip_ns.zip(after.round_trip_ns);
    let judgement = if before.part == Part::Bystander
        || after.part == Part::Bystander
        || !ratio.value.is_normal()
    {
        Judgement::NotJudged
    } else if before
        .summary
        .samples
        .len()
        .min(after.summary.samples.len())
        < MIN_SAMPLES_FOR_VERDICT
    {
        Judgement::TooFewSamples
    } else if round_trips.is_some_and(|(a, b)| (a / b).max(b / a) >= ANOTHER_STATE) {
        Judgement::HostDiffered
    } else {
        Judgement::Unclear
    };
    Change {
        before,
        after,
        ratio,
        has_reference: false,
        judgement,
    }
}

fn remove_drift<'a>(changes: &mut [Change<'a>]) {
    let place = |figure: &'a Figure| (&figure.group, &figure.cell, figure.measure);
    let mut references: BTreeMap<_, Vec<(&str, f64)>> = BTreeMap::new();
    for change in changes
        .iter()
        .filter(|it| it.is_comparable() && it.after.part == Part::Reference)
    {
        let peers = references.entry(place(change.after)).or_default();
        peers.push((&change.after.contender, change.ratio.value));
    }
    for change in changes {
        let peers = references.get(&place(change.after)).into_iter().flatten();
        let others = peers.filter(|(name, _)| *name != change.after.contender);
        let Some(drift) = Summary::of(others.map(|(_, ratio)| *ratio)) else {
            continue;
        };
        let Ratio { value, low, high } = &mut change.ratio;
        [value, low, high]
            .into_iter()
            .for_each(|ratio| *ratio /= drift.median);
        change.has_reference = true;
    }
}

/// The factor by which one cell may change by chance. The worst of many cells lies further out than
/// the worst of a few, and with tails as heavy as these it grows with about the root of their number.
fn noise_beside((contender, measure): (&str, Measure), changes: &[Change<'_>]) -> f64 {
    let all = changes
        .iter()
        .filter(|it| it.is_comparable() && it.after.measure == measure);
    // A change to ringway moves all its contenders, and must not pass for noise.
    let peers = all
        .clone()
        .filter(|it| it.after.part == Part::Reference && it.after.contender != contender);
    let usual = geometric_mean(peers.map(|it| it.ratio.value.max(1.0 / it.ratio.value)));
    let worst = usual.unwrap_or(1.0).powf(2.0 * (all.count() as f64).sqrt());
    worst.min(most_noise(measure))
}
