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
/// so the peers do not show its effect. But it slows none by more than it slows the round trip.
const ANOTHER_STATE: f64 = 2.0;

/// Stands for all the contenders whose code may have changed, since one change often moves them all.
pub const ALL_SUBJECTS: &str = "all but the peers";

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
    /// The factor between the two round trips, if the host was in another state.
    pub host_shift: Option<f64>,
    pub judgement: Judgement,
}

/// The changes of one contender in several cells together.
pub struct Trend<'a> {
    pub contender: &'a str,
    pub measure: Measure,
    /// `None` stands for all its cells.
    pub family: Option<&'a str>,
    pub cells: usize,
    pub ratio: Ratio,
    pub judgement: Judgement,
}

impl Change<'_> {
    fn is_comparable(&self) -> bool {
        use Judgement::{Better, Unclear, Worse};
        matches!(self.judgement, Worse | Better | Unclear) && self.host_shift.is_none()
    }
}

/// Judges each pair, and each contender over its families of cells. No factor up to `threshold` is a change.
pub fn judge<'a>(
    pairs: &[(&'a Figure, &'a Figure)],
    threshold: f64,
) -> (Vec<Change<'a>>, Vec<Trend<'a>>) {
    let mut changes = Vec::from_iter(pairs.iter().map(|&(before, after)| raw(before, after)));
    remove_drift(&mut changes);
    let mut noise = BTreeMap::new();
    for Change { after, .. } in &changes {
        for key in [&*after.contender, ALL_SUBJECTS].map(|who| (who, after.measure)) {
            noise
                .entry(key)
                .or_insert_with(|| noise_beside(key, &changes));
        }
    }

    let mut families: BTreeMap<_, Vec<f64>> = BTreeMap::new();
    for change in &mut changes {
        let Change { after, ratio, .. } = *change;
        let tolerance = noise[&(&*after.contender, after.measure)].max(threshold);
        if let Some(shift) = change.host_shift {
            if Judgement::of(ratio, shift * most_noise(after.measure).max(threshold))
                == Judgement::Worse
            {
                change.judgement = Judgement::Worse;
            }
        } else if change.is_comparable() {
            change.judgement = Judgement::of(ratio, tolerance);
            let together = (after.part == Part::Subject).then_some(ALL_SUBJECTS);
            for who in together.into_iter().chain([&*after.contender]) {
                let named = after
                    .families
                    .iter()
                    .chain([&after.group])
                    .map(|name| Some(&**name));
                for family in named.chain([None]) {
                    families
                        .entry((who, after.measure, family))
                        .or_default()
                        .push(ratio.value);
                }
            }
        }
    }
    let has_peers = changes.iter().any(|change| change.has_reference);
    families.retain(|_, ratios| ratios.len() >= MIN_SAMPLES_FOR_VERDICT);
    let trends = families
        .into_iter()
        .map(|((contender, measure, family), ratios)| {
            let ratio = decision::ratio(&ratios, &vec![1.0; ratios.len()]);
            let (noise, cells) = (noise[&(contender, measure)], ratios.len() as f64);
            // The interval has the noise between the cells in it. That is not enough where all of them can
            // meet the same few stalls, as a p99 can, or the same drift, as they do without peers.
            let beyond = |power: f64| Judgement::of(ratio, noise.powf(power).max(threshold));
            let judgement = match measure {
                Measure::P99 => beyond(3.0 / cells.sqrt()),
                _ if !has_peers => beyond(1.0 / cells.sqrt()),
                _ if ratio.value.max(1.0 / ratio.value) < noise.powf(1.0 / cells) => {
                    Judgement::Unclear
                }
                _ => Judgement::of(ratio, threshold),
            };
            Trend {
                contender,
                measure,
                family,
                cells: ratios.len(),
                ratio,
                judgement,
            }
        });
    (changes, trends.collect())
}

fn raw<'a>(before: &'a Figure, after: &'a Figure) -> Change<'a> {
    let ratio = after.summary.ratio_to(&before.summary);
    let round_trips = before.round_trip_ns.zip(after.round_trip_ns);
    let mut host_shift = None;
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
    } else {
        host_shift =
            (round_trips.map(|(a, b)| (a / b).max(b / a))).filter(|&shift| shift >= ANOTHER_STATE);
        host_shift.map_or(Judgement::Unclear, |_| Judgement::HostDiffered)
    };
    Change {
        before,
        after,
        ratio,
        has_reference: false,
        host_shift,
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
    let usual = |is_evidence: &dyn Fn(&Figure) -> bool| {
        let changes = all.clone().filter(|it| is_evidence(it.after));
        geometric_mean(changes.map(|it| it.ratio.value.max(1.0 / it.ratio.value)))
    };
    // A change to ringway moves all its contenders, and must not pass for noise if there are peers.
    let usual = usual(&|it| it.part == Part::Reference && it.contender != contender)
        .or_else(|| usual(&|it| it.contender != contender));
    let worst = usual.map_or(f64::MAX, |usual| {
        usual.powf(2.0 * (all.count() as f64).sqrt())
    });
    worst.min(most_noise(measure))
}
