//! Who is ahead, from samples that were taken in rounds. Lower is better.
//!
//! Two contenders are compared on the rounds that both took part in. The estimate is a trimmed
//! mean of the logarithms of their ratios, so that a few wild samples decide nothing. Its interval
//! is Tukey and McLaughlin's, and narrows with the square root of the number of rounds.

use serde::{Deserialize, Serialize};

use crate::stats::{MIN_SAMPLES_FOR_VERDICT, Ratio};

/// Figures within this factor of each other are as good as level.
pub const CLOSE: f64 = 1.10;

/// A contender is ruled out when it is surely behind another by more than this. Gaps of a few
/// percent come and go with the layout of code and memory, and would not repeat.
const RULED_OUT: f64 = 1.02;

/// The share of the rounds that is left out at each end.
const TRIMMED: f64 = 0.2;

/// How sure an interval is: a normal quantile, and degrees of freedom beyond the samples' own.
#[derive(Clone, Copy)]
struct Confidence(f64, f64);

/// 98%, for what is reported.
const REPORTED: Confidence = Confidence(2.326, 0.0);

/// About 99.5%, as stopping is considered after every round and its chances of error add up. The
/// extra freedom lets a plain loser be ruled out after three rounds.
const STOPPING: Confidence = Confidence(2.807, PRIOR_ROUNDS);

/// After this many rounds, a gap need not be 10% to settle a contest.
const MANY_ROUNDS: usize = 15;

/// A few rounds can agree by luck. So a small variance is pooled with that of this many imagined
/// rounds, whose logarithms have this deviation.
const PRIOR_ROUNDS: f64 = 2.0;
const PRIOR_DEVIATION: f64 = 0.12;

/// What the data say about the leaders.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Finding {
    /// There was only one contender.
    Unopposed,
    /// All but one are ruled out.
    Winner,
    /// Every leader is surely within 10% of the first.
    #[serde(rename = "within_10_percent")]
    Close,
    /// Some leader may yet be more than 10% from the first.
    NotEnoughData,
}

/// The standing of some contenders, by their indices.
#[derive(Clone, Debug, PartialEq)]
pub struct Decision {
    /// Everyone, the leaders first, with their figure over the best's.
    pub ranking: Vec<(usize, Ratio)>,
    /// Those that the data cannot rule out, the best first.
    pub leaders: Vec<usize>,
    pub finding: Finding,
}

/// `samples` over `base`. With too few rounds in common, the interval is unbounded.
pub fn ratio(samples: &[f64], base: &[f64]) -> Ratio {
    ratio_at(REPORTED, samples, base)
}

fn ratio_at(Confidence(z, extra_freedom): Confidence, samples: &[f64], base: &[f64]) -> Ratio {
    // Nothing is measured to better than a thousandth of its unit, and a logarithm needs more than 0.
    let log_ratio = |(a, b): (&f64, &f64)| (a.max(1e-3) / b.max(1e-3)).ln();
    let mut logs: Vec<f64> = samples.iter().zip(base).map(log_ratio).collect();
    logs.sort_by(f64::total_cmp);
    let rounds = logs.len();
    let cut = (rounds as f64 * TRIMMED) as usize;
    let kept = &logs[cut..rounds - cut];
    let mean = kept.iter().sum::<f64>() / kept.len().max(1) as f64;
    let half_width = if rounds < MIN_SAMPLES_FOR_VERDICT {
        f64::INFINITY
    } else {
        let clamped = logs
            .iter()
            .map(|log| log.clamp(kept[0], kept[kept.len() - 1]));
        let centre = clamped.clone().sum::<f64>() / rounds as f64;
        let squares: f64 = clamped.map(|log| (log - centre).powi(2)).sum();
        let freedom = kept.len() as f64 - 1.0;
        let pooled = (squares + PRIOR_ROUNDS * PRIOR_DEVIATION.powi(2)) / (freedom + PRIOR_ROUNDS);
        let variance = pooled.max(squares / freedom);
        student_t(z, freedom + extra_freedom) * (variance / kept.len() as f64).sqrt()
    };
    // Three or four rounds are not trimmed, or there would be no interval. Their median stands in.
    let estimate = match rounds {
        3 | 4 => (logs[1] + logs[rounds - 2]) / 2.0,
        _ => mean,
    };
    Ratio {
        value: estimate.exp(),
        low: (mean - half_width).exp(),
        high: (mean + half_width).exp(),
    }
}

/// Whether the geometric mean of three or more `ratios` is surely above 1. None is trimmed, since
/// each is an estimate that has been guarded against wild samples already.
pub fn has_mean_above_one(ratios: &[f64]) -> bool {
    let (logs, count) = (ratios.iter().map(|ratio| ratio.ln()), ratios.len() as f64);
    let mean = logs.clone().sum::<f64>() / count;
    let variance = logs.map(|log| (log - mean).powi(2)).sum::<f64>() / (count - 1.0);
    mean > student_t(REPORTED.0, count - 1.0) * (variance / count).sqrt()
}

/// Student's quantile that matches `z`, by Fisher's series. It falls short only at 2 degrees, by 7%.
fn student_t(z: f64, freedom: f64) -> f64 {
    let first = (z.powi(3) + z) / 4.0;
    let second = (5.0 * z.powi(5) + 16.0 * z.powi(3) + 3.0 * z) / 96.0;
    let third = (3.0 * z.powi(7) + 19.0 * z.powi(5) + 17.0 * z.powi(3) - 15.0 * z) / 384.0;
    z + (first + (second + third / freedom) / freedom) / freedom
}

fn is_behind(confidence: Confidence, samples: &[f64], rivals: &[&[f64]], factor: f64) -> bool {
    rivals
        .iter()
        .any(|rival| ratio_at(confidence, samples, rival).low > factor)
}

fn is_outclassed(samples: &[f64], rivals: &[&[f64]]) -> bool {
    let factor = if samples.len() < MANY_ROUNDS {
        CLOSE
    } else {
        RULED_OUT
    };
    is_behind(STOPPING, samples, rivals, factor)
}

/// Whether `contenders` need no more rounds: each is surely behind another, or level with the best.
pub fn is_settled(contenders: &[&[f64]]) -> bool {
    let Some(decision) = decide(contenders) else {
        return true;
    };
    let best = contenders[decision.leaders[0]];
    decision.ranking[1..].iter().all(|&(index, _)| {
        is_outclassed(contenders[index], contenders)
            || best.len() >= MANY_ROUNDS && is_close(&ratio_at(STOPPING, contenders[index], best))
    })
}

fn is_ruled_out(samples: &[f64], rivals: &[&[f64]]) -> bool {
    is_behind(REPORTED, samples, rivals, RULED_OUT) || is_outclassed(samples, rivals)
}

fn is_close(ratio: &Ratio) -> bool {
    ratio.high <= CLOSE && ratio.low >= 1.0 / CLOSE
}

/// Ranks `contenders`, if there are any. In stored results, some may lack the later rounds.
pub fn decide(contenders: &[&[f64]]) -> Option<Decision> {
    let rounds = contenders.iter().map(|samples| samples.len()).max()?;
    let finalists = (0..contenders.len()).filter(|&index| contenders[index].len() == rounds);
    let best = finalists.reduce(|best, next| {
        match ratio(contenders[next], contenders[best]).value < 1.0 {
            true => next,
            false => best,
        }
    })?;
    let others = (0..contenders.len()).filter(|&index| index != best);
    let mut ranking: Vec<(usize, Ratio)> = others
        .map(|index| (index, ratio(contenders[index], contenders[best])))
        .collect();
    ranking.sort_by(|a, b| a.1.value.total_cmp(&b.1.value));
    ranking.insert(0, (best, Ratio::ONE));
    let (leaders, ratios): (Vec<usize>, Vec<Ratio>) = ranking
        .iter()
        .filter(|&&(index, _)| index == best || !is_ruled_out(contenders[index], contenders))
        .copied()
        .unzip();
    ranking.sort_by_key(|(index, _)| !leaders.contains(index));
    let finding = match (ranking.len(), leaders.len()) {
        (1, _) => Finding::Unopposed,
        (_, 1) => Finding::Winner,
        _ if ratios.iter().all(is_close) => Finding::Close,
        _ => Finding::NotEnoughData,
    };
    Some(Decision {
        ranking,
        leaders,
        finding,
    })
}

#[cfg(test)]
pub(super) mod tests {
    use fastrand::Rng;

    use super::*;

    /// A sample round `centre`, with a log-normal `deviation`. One in twenty is hit by a stall.
    pub fn noisy(centre: f64, deviation: f64, rng: &mut Rng) -> f64 {
        let normal = (0..12).map(|_| rng.f64()).sum::<f64>() - 6.0;
        let stall = if rng.u8(..20) == 0 {
            1.0 + 30.0 * rng.f64()
        } else {
            1.0
        };
        centre * (deviation * normal).exp() * stall
    }

    /// In how many of 1,000 seeded runs the finding between 1 and `second` is `finding`.
    fn frequency(finding: Finding, second: f64, deviation: f64, rounds: usize) -> usize {
        let finds = |&seed: &u64| {
            let mut rng = Rng::with_seed(seed);
            let [a, b] = [1.0, second].map(|centre| {
                Vec::from_iter((0..rounds).map(|_| noisy(centre, deviation, &mut rng)))
            });
            decide(&[&a, &b]).unwrap().finding == finding
        };
        (0..1_000).filter(finds).count()
    }

    #[test]
    fn equals_are_seldom_told_apart_at_any_noise_or_number_of_rounds() {
        for deviation in [0.01, 0.1, 0.5] {
            for rounds in [3, 5, 10, 60] {
                let apart = frequency(Finding::Winner, 1.0, deviation, rounds);
                assert!(apart <= 50, "{apart} at {deviation} and {rounds} rounds");
            }
        }
    }

    #[test]
    fn a_slowdown_of_a_quarter_is_found() {
        assert!(frequency(Finding::Winner, 1.25, 0.05, 15) >= 900);
        assert!(frequency(Finding::Winner, 1.25, 0.2, 60) >= 900);
    }

    #[test]
    fn level_is_told_from_unknown() {
        assert!(frequency(Finding::Close, 1.01, 0.05, 60) >= 900);
        assert!(frequency(Finding::NotEnoughData, 1.01, 0.5, 10) >= 900);
        assert_eq!(frequency(Finding::NotEnoughData, 100.0, 0.0, 2), 1_000);
    }

    #[test]
    fn one_outlier_in_five_does_not_hide_a_wide_gap() {
        let fast = [57.0, 104.0, 1_108.0, 98.0, 110.0];
        let slow = [3_300.0, 1_050.0, 3_400.0, 3_100.0, 3_600.0];
        assert_eq!(decide(&[&slow, &fast]).unwrap().leaders, [1]);
    }

    #[test]
    fn one_stall_in_three_rounds_does_not_turn_a_ratio_round() {
        let ratio = ratio(&[11_000.0; 3], &[460_000.0, 2_200.0, 2_200.0]);
        assert!((ratio.value - 5.0).abs() < 1e-9, "{ratio}");
    }

    #[test]
    fn the_interval_narrows_and_holds_the_truth() {
        let mut rng = Rng::with_seed(1);
        let [a, b] =
            [2.0, 1.0].map(|centre| Vec::from_iter((0..640).map(|_| noisy(centre, 0.2, &mut rng))));
        let widths = [10, 80, 640].map(|rounds| {
            let Ratio { low, high, .. } = ratio(&a[..rounds], &b);
            assert!((low..high).contains(&2.0), "{low} to {high}");
            (high / low).ln()
        });
        assert!(
            widths[0] > 2.0 * widths[1] && widths[1] > 2.0 * widths[2],
            "{widths:?}"
        );
    }
}
