//! Which merge to use, from many scenarios.

use std::collections::BTreeMap;

use super::doubt::{busy_machine, cannot_tell, is_ahead_on_average};
use super::words::{factor, label, listed, percent, range};
use crate::contenders::merges::MergeContender as Contender;
use crate::harness::decision::CLOSE;
use crate::results::{Cell, Finding, MergeResults, Results, Verdict};
use crate::stats::geometric_mean;

/// How many of the merges that beat the recommended one are named.
const EXCEPTIONS: usize = 3;

/// The verdicts on the scenarios that `who` was measured in, each among its likes.
fn verdicts_on(who: Contender, merges: &MergeResults) -> Vec<Verdict<'_>> {
    let verdicts = (merges.main_scenarios()).filter_map(|cells| Verdict::like_for_like(cells, who));
    verdicts
        .filter(|verdict| verdict.of(who).is_some())
        .collect()
}

/// The advice of a run of several scenarios, and then its exceptions.
pub fn of_many(results: &Results, merges: &MergeResults) -> Vec<String> {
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
