//! The few plain sentences that every report opens with.

use std::collections::BTreeMap;

use crate::contenders::merges::{MergeContender as Contender, Team};
use crate::harness::decision::CLOSE;
use crate::results::{
    Cell, ChannelResults, Criterion, Finding, MergeResults, Results, Sampling, Verdict,
};
use crate::stats::geometric_mean;
use crate::units::{count, nanoseconds};

/// How many of the merges that beat the recommended one are named.
const EXCEPTIONS: usize = 3;

/// The answer, the most useful sentence first.
pub fn sentences(results: &Results) -> Vec<String> {
    let merges = results.merges.iter().flat_map(of_merges);
    let channels = results.channels.iter().flat_map(of_channels);
    merges
        .chain(channels)
        .chain(results.sampling.map(of_sampling))
        .collect()
}

/// A contender's name, and whose it is if it is ringway's.
pub fn label(contender: Contender) -> String {
    match contender.team() {
        Team::Ringway => format!("{contender} (ringway)"),
        _ => contender.to_string(),
    }
}

/// A factor, to about two digits.
pub fn factor(value: f64) -> String {
    match value {
        ..1.095 => format!("{value:.2}"),
        ..9.95 => format!("{value:.1}"),
        _ => count(value.round() as u64),
    }
}

fn listed(items: impl IntoIterator<Item = impl ToString>) -> String {
    let items: Vec<String> = items.into_iter().map(|item| item.to_string()).collect();
    match items.split_last() {
        Some((last, others)) if !others.is_empty() => format!("{} and {last}", others.join(", ")),
        _ => items.concat(),
    }
}

fn of_merges(merges: &MergeResults) -> Vec<String> {
    let verdicts = merges.judge();
    let mut sentences = Vec::from_iter(self_check(merges, &verdicts));
    match &verdicts[..] {
        [] => sentences.push("No Rust merge was measured, so there is no verdict.".into()),
        [only] if merges.trace.is_some() => sentences.extend(of_one(only, "this trace")),
        [only] => sentences.extend(of_one(only, &format!("this load ({})", only.scenario()))),
        _ => sentences.extend(of_many(merges, &verdicts)),
    }
    sentences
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

fn of_many(merges: &MergeResults, verdicts: &[Verdict<'_>]) -> Vec<String> {
    let ratios = |who| {
        verdicts
            .iter()
            .filter_map(move |verdict| Some(verdict.of(who)?.1.value))
    };
    let contenders = merges.settings.contenders.iter().copied();
    let most = contenders
        .clone()
        .map(|who| ratios(who).count())
        .max()
        .unwrap_or(0);
    // A merge that sat out the hard scenarios must not win on the easy ones.
    let mut slowdowns: Vec<(Contender, f64)> = contenders
        .filter(|&who| 4 * ratios(who).count() >= 3 * most)
        .filter_map(|who| Some((who, geometric_mean(ratios(who))?)))
        .collect();
    slowdowns.sort_by(|a, b| a.1.total_cmp(&b.1));
    let Some(&(choice, slowdown)) = slowdowns.first() else {
        return Vec::new();
    };
    let leads = verdicts
        .iter()
        .filter(|verdict| verdict.leaders().contains(&choice));
    let mut advice = format!(
        "Use {}. It leads in {} of {} scenarios, and on average takes {} times as long as each \
         one's best.",
        label(choice),
        leads.count(),
        verdicts.len(),
        factor(slowdown)
    );
    if let Some(&(next, slowdown)) = slowdowns
        .iter()
        .find(|(who, _)| who.team() != choice.team())
    {
        advice += &format!(
            " Its best rival, {}, takes {} times.",
            label(next),
            factor(slowdown)
        );
    }
    let mut sentences = vec![advice];
    sentences.extend(exceptions(choice, verdicts));
    sentences.extend(beside_the_delay(choice, verdicts));
    let with = |finding| {
        verdicts
            .iter()
            .filter(|verdict| verdict.finding == finding)
            .count()
    };
    if verdicts
        .iter()
        .any(|verdict| verdict.finding != Finding::Unopposed)
    {
        sentences.push(format!(
            "Scenarios with one leader: {}. With leaders within 10% of each other: {}. With not \
             enough data: {}.",
            with(Finding::Winner) + with(Finding::Unopposed),
            with(Finding::Close),
            with(Finding::NotEnoughData)
        ));
    }
    sentences
}

/// Where others beat `choice` by more than 10%, those who gain the most first.
fn exceptions(choice: Contender, verdicts: &[Verdict<'_>]) -> Vec<String> {
    let mut by_winner: BTreeMap<Contender, Vec<(&Verdict<'_>, f64)>> = BTreeMap::new();
    for verdict in verdicts
        .iter()
        .filter(|verdict| !verdict.leaders().contains(&choice))
    {
        if let Some((_, ratio)) = verdict.of(choice).filter(|(_, ratio)| ratio.value > CLOSE) {
            by_winner
                .entry(verdict.leaders()[0])
                .or_default()
                .push((verdict, ratio.value));
        }
    }
    let mut by_winner = Vec::from_iter(by_winner);
    let gain = |wins: &[(_, f64)]| wins.iter().map(|(_, ratio)| ratio.ln()).sum::<f64>();
    by_winner.sort_by(|a, b| gain(&b.1).total_cmp(&gain(&a.1)));
    let sentence = |(winner, wins): &(Contender, Vec<(&Verdict<'_>, f64)>)| {
        let mut loads = Vec::from_iter(wins.iter().map(|(verdict, _)| verdict.scenario().load));
        loads.sort();
        loads.dedup();
        let ratios = || wins.iter().map(|(_, ratio)| *ratio);
        let mut range = vec![
            factor(ratios().fold(f64::MAX, f64::min)),
            factor(ratios().fold(1.0, f64::max)),
        ];
        range.dedup();
        let place = match &wins[..] {
            [(only, _)] => format!("under {}", only.scenario()),
            _ => format!("in {} scenarios of {}", wins.len(), listed(loads)),
        };
        let cpu = |(verdict, _): &(&Verdict<'_>, f64)| {
            let paced = verdict.least_cpu().and(verdict.ranking[0].0.cpu_ns());
            Some(paced? / verdict.of(choice)?.0.cpu_ns()?.max(1.0))
        };
        let cpu = wins.iter().filter_map(cpu).fold(1.0, f64::max);
        let cost = (cpu > CLOSE).then(|| format!(", for up to {} times the CPU time", factor(cpu)));
        format!(
            "Except {place}, where {} is {} times as fast{}.",
            label(*winner),
            range.join(" to "),
            cost.unwrap_or_default()
        )
    };
    by_winner.iter().take(EXCEPTIONS).map(sentence).collect()
}

/// What a low median delay may have cost.
fn beside_the_delay(choice: Contender, verdicts: &[Verdict<'_>]) -> Option<String> {
    let paced = || {
        verdicts
            .iter()
            .filter(|verdict| verdict.criterion != Criterion::Cost && verdict.ranking.len() > 1)
    };
    let against = |lowest: &dyn Fn(&Verdict<'_>) -> Option<(Contender, f64)>,
                   own: fn(&Cell) -> Option<f64>| {
        let ratio =
            |verdict: &Verdict<'_>| Some(own(verdict.of(choice)?.0)? / lowest(verdict)?.1.max(1.0));
        geometric_mean(paced().filter_map(ratio)).map(factor)
    };
    let p99 = against(&|verdict| verdict.best_p99(), Cell::p99_ns)?;
    let cpu = against(&|verdict| verdict.least_cpu(), Cell::cpu_ns);
    let cpu = cpu.map(|cpu| format!(", and uses {cpu} times the least CPU time"));
    Some(format!(
        "Paced loads are judged on median delay. There {choice} has on average {p99} times the \
         best p99{}.",
        cpu.unwrap_or_default()
    ))
}

/// How the copies of the first contender fared against it.
fn self_check(merges: &MergeResults, verdicts: &[Verdict<'_>]) -> Option<String> {
    let original = *merges.settings.contenders.first()?;
    let outcome = |copy: Contender, ruled_out: &[Contender]| {
        let pairs = verdicts.iter().filter_map(|verdict| {
            let pair = [verdict.of(original)?.0.clone(), verdict.of(copy)?.0.clone()];
            Some(Verdict::among(&pair, Verdict::RUST_MERGES)?.leaders())
        });
        let apart = |leaders: &Vec<Contender>| ruled_out.iter().any(|who| !leaders.contains(who));
        let (apart, all) = (pairs.clone().filter(apart).count(), pairs.count());
        (all > 0).then(|| format!("{copy} was told from {original} in {apart} of {all} scenarios"))
    };
    let outcomes = [
        outcome(Contender::Twin, &[original, Contender::Twin]),
        outcome(Contender::Slowed, &[Contender::Slowed]),
    ];
    let outcomes = listed(outcomes.into_iter().flatten());
    (!outcomes.is_empty()).then(|| format!("As a check of the benchmark: {outcomes}."))
}

fn of_channels(channels: &ChannelResults) -> Vec<String> {
    let cells = channels
        .cells
        .iter()
        .filter_map(|cell| Some((cell, cell.ratio?)));
    let Some((weakest, least)) = cells.clone().min_by(|a, b| a.1.total_cmp(&b.1)) else {
        return Vec::new();
    };
    let mean = geometric_mean(cells.clone().map(|(_, ratio)| ratio)).unwrap_or(1.0);
    let met = channels.targets.iter().filter(|target| target.met).count();
    vec![
        format!(
            "ringway has the lower median in {} of {} cells, against the best peer of each. On average \
             it is {} times as fast. It meets {met} of the {} targets that this run bears on.",
            cells.clone().filter(|(_, ratio)| *ratio > 1.0).count(),
            cells.count(),
            factor(mean),
            channels.targets.len()
        ),
        format!(
            "Its weakest cell is {}, where it is {} times as fast as {}.",
            weakest.full_name(),
            factor(least),
            weakest.best_peer.as_deref().unwrap_or("the best peer")
        ),
    ]
}

fn of_sampling(sampling: Sampling) -> String {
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
