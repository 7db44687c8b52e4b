//! Times the versions of a program in turn, and prints how they compare.

use std::time::Instant;

use cpu_time::ProcessTime;

/// One library's version of a program, and its seconds in each round so far.
pub struct Contender {
    pub library: &'static str,
    run: fn() -> u64,
    elapsed: Vec<f64>,
    cpu: Vec<f64>,
}

impl Contender {
    pub fn new(library: &'static str, run: fn() -> u64) -> Self {
        Self {
            library,
            run,
            elapsed: Vec::new(),
            cpu: Vec::new(),
        }
    }
}

pub struct Contest {
    pub program: &'static str,
    pub contenders: Vec<Contender>,
}

impl Contest {
    /// Runs each version once, starting with a different one in each round. All must give one result.
    pub fn run_round(&mut self, round: usize) {
        let (count, mut expected) = (self.contenders.len(), None);
        for turn in 0..count {
            let contender = &mut self.contenders[(round + turn) % count];
            let (started, cpu) = (Instant::now(), ProcessTime::now());
            let result = (contender.run)();
            contender.elapsed.push(started.elapsed().as_secs_f64());
            contender.cpu.push(cpu.elapsed().as_secs_f64());
            let expected = *expected.get_or_insert(result);
            assert_eq!(result, expected, "the results of {} differ", self.program);
        }
    }

    /// Our version, and the fastest of `rivals`.
    fn pair(&self, ours: &str, rivals: &[&str]) -> Option<(&Contender, &Contender)> {
        let ours = self.contenders.iter().find(|it| it.library == ours)?;
        let rivals = (self.contenders.iter()).filter(|it| rivals.contains(&it.library));
        let lead = |rival: &Contender| ratio(&rival.elapsed, &ours.elapsed);
        Some((ours, rivals.min_by(|a, b| lead(a).total_cmp(&lead(b)))?))
    }
}

fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values = Vec::from_iter(values);
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// The median over the rounds, since the machine may change its speed between them.
fn ratio(rival: &[f64], ours: &[f64]) -> f64 {
    median(rival.iter().zip(ours).map(|(rival, ours)| rival / ours))
}

/// Prints a table of the contests between `ours` and any of `rivals`, if there are any.
pub fn print_table(title: &str, contests: &[Contest], ours: &str, rivals: &[&str]) {
    let mut ratios = Vec::new();
    for contest in contests {
        let Some((ours, rival)) = contest.pair(ours, rivals) else {
            continue;
        };
        if ratios.is_empty() {
            println!("\n### {title}\n");
            println!("| program | ours, ms | rival | rival, ms | time ratio | CPU ratio |");
            println!("|---|--:|---|--:|--:|--:|");
        }
        let milliseconds = |it: &Contender| 1e3 * median(it.elapsed.iter().copied());
        let time = ratio(&rival.elapsed, &ours.elapsed);
        println!(
            "| {} | {:.1} | {} | {:.1} | {time:.2} | {:.2} |",
            contest.program,
            milliseconds(ours),
            rival.library,
            milliseconds(rival),
            ratio(&rival.cpu, &ours.cpu),
        );
        ratios.push(time);
    }
    if let Some(least) = ratios.iter().copied().reduce(f64::min) {
        let mean = (ratios.iter().product::<f64>()).powf(1.0 / ratios.len() as f64);
        println!("\nGeometric mean {mean:.2}, least {least:.2}.");
    }
}
