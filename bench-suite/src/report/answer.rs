//! The few plain sentences that say which merge, or which channel, is fastest.

use std::collections::BTreeMap;

use super::words::{factor, label, listed, percent, range};
use crate::contenders::merges::MergeContender as Contender;
use crate::harness::decision::{self, CLOSE};
use crate::results::{Cell, ChannelResults, Finding, MergeResults, Results, Sampling, Verdict};
use crate::stats::{MIN_SAMPLES_FOR_VERDICT, geometric_mean};
use crate::units::{count, nanoseconds};

/// How many of the merges that beat the recommended one are named.
const EXCEPTIONS: usize = 3;

/// This many scenarios can show a lead on average, though most are undecided.
const MANY_SCENARIOS: usize = 20;

/// A machine is busy if other programs use more than this share of its CPUs.
const BUSY: f64 = 0.15;

/// A host is unsteady if it disturbs more than this share of the samples that are kept.
const UNSTEADY: f64 = 0.2;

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

/// That other programs took the CPUs, if they did.
pub fn busy_machine(results: &Results) -> Option<String> {
    let share = results
        .sampling?
        .other_programs
        .filter(|&share| share > BUSY)?;
    Some(format!(
        "Other programs used {} of the CPUs' time. Stop them, and run it again.",
        percent(share)
    ))
}

/// What takes the place of an answer when most scenarios are `undecided`.
pub fn cannot_tell(undecided: usize, all: usize, results: &Results) -> Option<String> {
    if 2 * undecided <= all {
        return None;
    }
    let cells = results.merges.iter().flat_map(|merges| &merges.cells);
    let rounds = cells.filter_map(|cell| Some(cell.measured()?.ns_per_message.samples.len()));
    let sampling = results.sampling.unwrap_or_default();
    let disturbed = sampling.kept_disturbed as f64 / sampling.samples.max(1) as f64;
    let why = match rounds.max().unwrap_or(0) {
        ..MIN_SAMPLES_FOR_VERDICT => format!("A verdict needs {MIN_SAMPLES_FOR_VERDICT} rounds."),
        _ => busy_machine(results).unwrap_or_else(|| match disturbed > UNSTEADY {
            true => format!(
                "The machine disturbed {} of the samples.",
                percent(disturbed)
            ),
            false => "The samples vary too much. Raise --budget, --repeats or --duration.".into(),
        }),
    };
    let extent = (all > 1).then(|| format!(": {undecided} of {all} scenarios are undecided"));
    Some(format!(
        "This run cannot tell{}. {why}",
        extent.unwrap_or_default()
    ))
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

/// The verdicts on the scenarios that `who` was measured in, each among its likes.
fn verdicts_on(who: Contender, merges: &MergeResults) -> Vec<Verdict<'_>> {
    let verdicts = (merges.main_scenarios()).filter_map(|cells| Verdict::like_for_like(cells, who));
    verdicts
        .filter(|verdict| verdict.of(who).is_some())
        .collect()
}

/// Whether many scenarios together show what few of them do alone.
fn is_ahead_on_average(who: Contender, rival: Contender, merges: &MergeResults) -> bool {
    let gain = |cells| {
        let slowdown = |contender| {
            let verdict = Verdict::like_for_like(cells, contender)?;
            let (cell, ratio) = verdict.of(contender)?;
            let rounds = verdict.criterion.figure(cell)?.samples.len();
            (rounds >= MIN_SAMPLES_FOR_VERDICT).then_some(ratio.value)
        };
        Some(slowdown(rival)? / slowdown(who)?)
    };
    let gains = Vec::from_iter(merges.main_scenarios().filter_map(gain));
    gains.len() >= MANY_SCENARIOS && decision::has_mean_above_one(&gains)
}

fn of_many(results: &Results, merges: &MergeResults) -> Vec<String> {
    let with_verdicts = |&who: &Contender| {
        let verdicts = verdicts_on(who, merges);
        let ratios = verdicts
            .iter()
            .filter_map(|verdict| Some(verdict.of(who)?.1.value));
        Some((who, geometric_mean(ratios)?, verdicts))
    };
    let mut field = Vec::from_iter(merges.settings.contenders.iter().filter_map(with_verdicts));
    let most = field.iter().map(|entry| entry.2.len()).max().unwrap_or(0);
    // A merge that sat out the hard scenarios must not win on the easy ones, and one that burns a
    // core all the time is no general advice.
    let is_unfit = |(who, _, verdicts): &(Contender, f64, Vec<Verdict<'_>>)| {
        (4 * verdicts.len() < 3 * most, who.never_sleeps())
    };
    field.sort_by(|a, b| is_unfit(a).cmp(&is_unfit(b)).then(a.1.total_cmp(&b.1)));
    // Of the ways to use one design that are level, the plainest is the advice.
    let is_level = |entry: &(Contender, f64, _)| {
        entry.0.design() == field[0].0.design() && entry.1 < CLOSE * field[0].1
    };
    let level = field
        .iter()
        .filter(|entry| is_level(entry) && is_unfit(entry) == is_unfit(&field[0]));
    let Some(advised @ (choice, _, verdicts)) = level.min_by_key(|entry| entry.0) else {
        return Vec::new();
    };
    let record = |(who, slowdown, verdicts): &(Contender, f64, Vec<Verdict<'_>>)| {
        let leads = |is_it: &dyn Fn(&Contender) -> bool| {
            verdicts
                .iter()
                .filter(|verdict| verdict.leaders().iter().any(is_it))
                .count()
        };
        let own = leads(&|leader| leader == who);
        let variants =
            Some(leads(&|leader| leader.design() == who.design()) - own).filter(|&n| n > 0);
        let variants = variants.map(|more| format!(" Another form of it leads in {more} more."));
        format!(
            "is among the leaders in {own} of {} scenarios, and on average takes {} times as long as the \
             best merge in each.{}",
            verdicts.len(),
            factor(*slowdown),
            variants.unwrap_or_default()
        )
    };
    let leads = Vec::from_iter(verdicts.iter().filter_map(Verdict::lead));
    let undecided = leads.iter().filter(|lead| lead.is_undecided()).count();
    let runner_up = field
        .iter()
        .find(|entry| entry.0.design() != choice.design());
    let is_plain = busy_machine(results).is_none()
        && runner_up.is_some_and(|entry| is_ahead_on_average(*choice, entry.0, merges));
    let doubt = cannot_tell(undecided, verdicts.len(), results).filter(|_| !is_plain);
    let mut sentences = Vec::from_iter(doubt);
    if sentences.is_empty() {
        let mut rivals = field
            .iter()
            .filter(|entry| is_unfit(entry) == (false, false));
        let rival = rivals.find(|(who, ..)| who.team() != choice.team());
        let rival = rival.map(|(who, slowdown, _)| {
            format!(
                " Its best rival, {}, takes {} times.",
                label(*who),
                factor(*slowdown)
            )
        });
        let (name, rival) = (label(*choice), rival.unwrap_or_default());
        sentences.push(match runner_up {
            Some(_) => format!("Use {name}. It {}{rival}", record(advised)),
            None => format!(
                "Only one design was measured. Its form {name} {}",
                record(advised)
            ),
        });
        sentences.extend(exceptions(*choice, verdicts));
        sentences.extend(price_of_spinning(*choice, merges));
    }
    let outside = field
        .iter()
        .filter(|entry| matches!(entry.0, Contender::Outside(_)));
    sentences.extend(outside.map(|entry| format!("Your {} {}", entry.0, record(entry))));
    if !leads.is_empty() {
        let ahead = leads
            .iter()
            .filter(|lead| lead.finding == Finding::Winner)
            .count();
        sentences.push(format!(
            "One design is ahead in {ahead} scenarios, the best two are within 25% in {}, and {undecided} \
             have too few samples to tell.",
            leads.len() - ahead - undecided,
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
        let range = range(wins.iter().map(|(_, ratio)| *ratio));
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
            range,
            cost.unwrap_or_default()
        )
    };
    by_winner.iter().take(EXCEPTIONS).map(sentence).collect()
}

/// Where `choice` keeps a core busy, what it would cost in delay not to.
fn price_of_spinning(choice: Contender, merges: &MergeResults) -> Option<String> {
    let trade = |cells: &[Cell]| {
        let thrifty = Verdict::on_low_cpu(cells).filter(|verdict| verdict.of(choice).is_none())?;
        let (own, _) = Verdict::among(cells, Verdict::RUST_MERGES)?.of(choice)?;
        let (other, figure) = thrifty.ranking[0];
        let delay = figure.median / thrifty.criterion.figure(own)?.median.max(1.0);
        Some([own.cores_used()?, other.cores_used()?.max(1e-4), delay])
    };
    let trades = Vec::from_iter(merges.main_scenarios().filter_map(trade));
    let mean = |part: usize| geometric_mean(trades.iter().map(|trade| trade[part]));
    Some(format!(
        "In {} of the scenarios with a set rate, {choice} spins between messages and uses {} of a core, \
         so there it is set against all merges, spinners too. The best merge that sleeps uses {} of a \
         core, and has {} times its median delay.",
        trades.len(),
        percent(mean(0)?),
        percent(mean(1)?),
        factor(mean(2)?)
    ))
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
