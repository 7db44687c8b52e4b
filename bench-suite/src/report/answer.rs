//! The few plain sentences that say which merge, or which channel, is fastest.

use super::advice::of_many;
use super::words::{factor, label, listed, percent};
use crate::contenders::merges::MergeContender as Contender;
use crate::results::{Cell, ChannelResults, Finding, MergeResults, Results, Sampling, Verdict};
use crate::stats::geometric_mean;
use crate::units::{count, nanoseconds};

/// The answer, the most useful sentence first.
pub fn of_merges(results: &Results, merges: &MergeResults) -> Vec<String> {
    let judge = |cells| Some((cells, Verdict::among(cells, Verdict::RUST_MERGES)?));
    let judged = Vec::from_iter(merges.main_scenarios().filter_map(judge));
    let mut sentences = Vec::from_iter(self_check(merges));
    match &judged[..] {
        [] => sentences.push("No Rust merge was measured, so there is no verdict.".into()),
        [(cells, only)] => {
            let load = match merges.trace {
                Some(_) => "this trace".into(),
                None => format!("this load ({})", only.scenario()),
            };
            // One that burns a core all the time is no general advice.
            let advice = Verdict::of_those_that_sleep(cells);
            let advice = advice.as_ref().unwrap_or(only);
            sentences.extend(
                of_one(advice, &load)
                    .into_iter()
                    .chain(on_low_cpu(cells, advice)),
            );
            let (best, figure) = only.ranking[0];
            if advice.of(best.contender).is_none() {
                sentences.push(format!(
                    "If a core can spin all the time, the {} of {} is {}.",
                    only.criterion.name(),
                    label(best.contender),
                    nanoseconds(figure.median)
                ));
            }
        }
        _ => sentences.extend(of_many(results, merges)),
    }
    sentences
}

/// The best that does not spin, if the best of all does.
fn on_low_cpu(cells: &[Cell], of_all: &Verdict<'_>) -> Option<String> {
    let (best, verdict) = (of_all.ranking[0].0, Verdict::on_low_cpu(cells)?);
    let (thrifty, figure) = verdict.ranking[0];
    verdict.of(best.contender).is_none().then_some(format!(
        "{} uses {} of a core. Among the merges that use under half a core, {} has the lowest \
         median: {}, on {} of a core.",
        best.contender,
        percent(best.cores_used()?),
        label(thrifty.contender),
        nanoseconds(figure.median),
        percent(thrifty.cores_used()?)
    ))
}

fn of_one(verdict: &Verdict<'_>, load: &str) -> Vec<String> {
    let (best, figure) = verdict.ranking[0];
    let leaders = listed(verdict.leaders());
    let mut sentences = vec![match verdict.finding {
        Finding::Close => format!("For {load}, {leaders} are within 10% of each other."),
        Finding::NotEnoughData => format!(
            "For {load} there is not enough data to separate {leaders}. The first is the likeliest."
        ),
        _ => format!("The best merge for {load} is {leaders}."),
    }];
    let mut others = verdict.ranking.iter().zip(&verdict.ratios);
    let next = others.find(|((cell, _), _)| !verdict.leaders().contains(&cell.contender));
    let next = next.map(|((cell, _), ratio)| {
        format!(
            ", and that of {} is {} times as long",
            label(cell.contender),
            factor(ratio.value)
        )
    });
    sentences.push(format!(
        "The {} of {} is {}{}.",
        verdict.criterion.name(),
        label(best.contender),
        nanoseconds(figure.median),
        next.unwrap_or_default()
    ));
    let beside = |what: &str, lowest: Option<(Contender, f64)>, own: Option<f64>| {
        let (contender, lowest) = lowest?;
        let mut text = format!("The {what} is that of {contender}: {}", nanoseconds(lowest));
        if contender != best.contender {
            text += &format!(", against {} for {}", nanoseconds(own?), best.contender);
        }
        Some(text + ".")
    };
    sentences.extend(beside("best p99", verdict.best_p99(), best.p99_ns()));
    sentences.extend(beside(
        "least CPU time for a message",
        verdict.least_cpu(),
        best.cpu_ns(),
    ));
    sentences
}

/// How the copies of the first contender fared against it.
fn self_check(merges: &MergeResults) -> Option<String> {
    let original = *merges.settings.contenders.first()?;
    let outcome = |copy: Contender, ruled_out: &[Contender]| {
        let leaders = |cells| Some(Verdict::between(cells, [original, copy])?.leaders());
        let pairs = Vec::from_iter(merges.main_scenarios().filter_map(leaders));
        let apart = |leaders: &&Vec<Contender>| ruled_out.iter().any(|who| !leaders.contains(who));
        let (apart, all) = (pairs.iter().filter(apart).count(), pairs.len());
        (all > 0).then(|| format!("{copy} was told from {original} in {apart} of {all} scenarios"))
    };
    let outcomes = [
        outcome(Contender::Twin, &[original, Contender::Twin]),
        outcome(Contender::Slowed, &[Contender::Slowed]),
    ];
    let outcomes = listed(outcomes.into_iter().flatten());
    (!outcomes.is_empty()).then(|| format!("As a check of the benchmark: {outcomes}."))
}

pub fn of_channels(channels: &ChannelResults) -> Vec<String> {
    let cells = channels
        .cells
        .iter()
        .filter_map(|cell| Some((cell, cell.ratio?)));
    let Some((weakest, least)) = cells.clone().min_by(|a, b| a.1.total_cmp(&b.1)) else {
        return Vec::new();
    };
    let mean = geometric_mean(cells.clone().map(|(_, ratio)| ratio)).unwrap_or(1.0);
    vec![
        format!(
            "Against the best peer of each cell, ringway is ahead in {} of {} cells, and on average it \
             is {} times as fast.",
            cells.clone().filter(|(_, ratio)| *ratio > 1.0).count(),
            cells.count(),
            factor(mean)
        ),
        format!(
            "Its weakest cell is {}, where it is {} times as fast as {}.",
            weakest.full_name(),
            factor(least),
            weakest.best_peer.as_deref().unwrap_or("the best peer")
        ),
    ]
}

pub fn of_sampling(sampling: Sampling) -> String {
    let [samples, retaken, kept] =
        [sampling.samples, sampling.retaken, sampling.kept_disturbed].map(count);
    let threads = if sampling.placed {
        "placed"
    } else {
        "not placed"
    };
    format!(
        "Threads were {threads}. Samples kept: {samples}. Retaken because the host disturbed them: \
         {retaken}. Kept though disturbed: {kept}."
    )
}
