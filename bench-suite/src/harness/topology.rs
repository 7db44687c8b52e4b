//! The machine's cores, hardware threads and caches, and which of them a sample gets.

use std::cmp::Reverse;
use std::fs;
use std::path::Path;

use serde::{Deserialize, Serialize};

/// Where Linux describes the CPUs.
pub const SYSFS: &str = "/sys/devices/system/cpu";

/// One logical CPU. A core or a cache is known by the lowest CPU that is part of it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cpu {
    id: usize,
    core: usize,
    /// Its last-level cache.
    cache: usize,
    /// Higher on the fast cores of a machine that has two kinds.
    speed: usize,
}

impl Cpu {
    /// Reads about CPU `id` under `root`. A CPU that is not described there counts as a core of its
    /// own, on the same cache as the others.
    pub fn read(root: &Path, id: usize) -> Self {
        let folder = root.join(format!("cpu{id}"));
        // Lists such as "0-3,64-67" are sorted.
        let first_number = |file: &str| {
            let text = fs::read_to_string(folder.join(file)).ok()?;
            text.trim().split([',', '-']).next()?.parse().ok()
        };
        let caches = (0..8).filter_map(|index| {
            let level: usize = first_number(&format!("cache/index{index}/level"))?;
            let cache = first_number(&format!("cache/index{index}/shared_cpu_list"))?;
            Some((level, cache))
        });
        Self {
            id,
            core: first_number("topology/thread_siblings_list").unwrap_or(id),
            cache: caches.max().map_or(0, |(_, cache)| cache),
            speed: first_number("cpu_capacity").unwrap_or(0),
        }
    }
}

/// The CPUs that were chosen for the threads of a sample.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Assignment {
    /// The producers take these in turn.
    pub producers: Vec<usize>,
    /// The consumer has the first, and a merge's own threads and tasks have them all.
    pub consumer: Vec<usize>,
    /// How many physical cores there were to choose from.
    pub cores: usize,
    /// How many last-level caches those have.
    pub caches: usize,
    /// Whether all producers are on the consumer's last-level cache.
    pub share_a_cache: bool,
    /// Whether a producer is on the consumer's sibling, because there is no other core.
    pub share_a_core: bool,
}

/// The CPUs in the order in which they are used: one of each core, and only then the siblings.
/// The fastest cores come first, and among them those of the cache that has the most.
pub fn in_order_of_use(cpus: &[Cpu]) -> Vec<Cpu> {
    let place_in_core = |cpu: &Cpu| {
        let earlier = |other: &&Cpu| other.core == cpu.core && other.id < cpu.id;
        cpus.iter().filter(earlier).count()
    };
    let cores = Vec::from_iter(cpus.iter().filter(|cpu| place_in_core(cpu) == 0));
    let mut ordered = cpus.to_vec();
    ordered.sort_by_cached_key(|cpu| {
        let neighbours = cores.iter().filter(|core| core.cache == cpu.cache).count();
        let preference = (Reverse(cpu.speed), Reverse(neighbours), cpu.cache, cpu.core);
        (place_in_core(cpu), preference)
    });
    ordered
}

pub fn ids(cpus: &[Cpu]) -> Vec<usize> {
    cpus.iter().map(|cpu| cpu.id).collect()
}

/// Gives up to `producers` CPUs to the producers, and the cores that are left to the consumer's
/// side. Gives `None` with fewer than two CPUs.
pub fn assign(cpus: &[Cpu], producers: usize) -> Option<Assignment> {
    let ordered = in_order_of_use(cpus);
    // The first CPU often serves the machine's interrupts, which harm a consumer more.
    let consumer = *ordered.get(1)?;
    let share_a_core = ordered[0].core == consumer.core;
    let may_send = |cpu: &&Cpu| cpu.core != consumer.core || share_a_core && **cpu != consumer;
    let senders = Vec::from_iter(ordered.iter().filter(may_send).take(producers).copied());
    let count = |part: fn(&Cpu) -> usize| {
        std::collections::BTreeSet::from_iter(cpus.iter().map(part)).len()
    };
    let cores = count(|cpu| cpu.core);
    let spare = ordered[..cores].iter().skip(2);
    let spare = spare.filter(|cpu| !senders.contains(cpu));
    Some(Assignment {
        producers: ids(&senders),
        consumer: [&consumer]
            .into_iter()
            .chain(spare)
            .map(|cpu| cpu.id)
            .collect(),
        cores,
        caches: count(|cpu| cpu.cache),
        share_a_cache: senders.iter().all(|cpu| cpu.cache == consumer.cache),
        share_a_core,
    })
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use fastrand::Rng;

    use super::*;

    /// Up to 128 CPUs, with siblings numbered either way, of which the process may use only some.
    fn random_machine(rng: &mut Rng) -> Vec<Cpu> {
        let threads = [1, 2, 4][rng.usize(..3)];
        let (cores, per_cache) = (rng.usize(1..=128 / threads), rng.usize(1..=16));
        let (core_step, thread_step) = if rng.bool() { (threads, 1) } else { (1, cores) };
        let cpu = |index: usize| Cpu {
            id: index / threads * core_step + index % threads * thread_step,
            core: index / threads * core_step,
            cache: index / threads / per_cache * per_cache * core_step,
            speed: 0,
        };
        let allowed = [1.0, 0.5, 0.05][rng.usize(..3)];
        let mut cpus = Vec::from_iter((0..cores * threads).map(cpu));
        cpus.retain(|_| rng.f64() < allowed);
        cpus
    }

    #[test]
    fn every_machine_gets_an_assignment_that_keeps_the_rules() {
        for seed in 0..1_500 {
            let rng = &mut Rng::with_seed(seed);
            let (cpus, asked) = (random_machine(rng), [1, 2, 4, 9, 256][rng.usize(..5)]);
            let Some(chosen) = assign(&cpus, asked) else {
                assert!(cpus.len() < 2, "seed {seed}");
                continue;
            };
            let find = |id: &usize| *cpus.iter().find(|cpu| cpu.id == *id).unwrap();
            let [senders, others] = [&chosen.producers, &chosen.consumer]
                .map(|ids| Vec::from_iter(ids.iter().map(find)));
            let cores_of = |cpus: &[Cpu]| BTreeSet::from_iter(cpus.iter().map(|cpu| cpu.core));
            let cores = cores_of(&cpus).len();
            let used = BTreeSet::from_iter(chosen.producers.iter().chain(&chosen.consumer));
            assert_eq!(used.len(), senders.len() + others.len(), "seed {seed}");
            assert_eq!((chosen.cores, chosen.share_a_core), (cores, cores == 1));
            if cores == 1 {
                continue;
            }
            assert!(
                cores_of(&senders).is_disjoint(&cores_of(&others)),
                "seed {seed}"
            );
            assert_eq!(cores_of(&others).len(), others.len(), "seed {seed}");
            assert_eq!(
                cores_of(&senders).len(),
                asked.min(cores - 1),
                "seed {seed}"
            );
            let off_its_core = cpus.iter().filter(|cpu| cpu.core != others[0].core);
            assert_eq!(
                senders.len(),
                asked.min(off_its_core.count()),
                "seed {seed}"
            );
            let fits_on = |cpu: &Cpu| {
                let cache = Vec::from_iter(cpus.iter().copied().filter(|c| c.cache == cpu.cache));
                cores_of(&cache).len() > asked.min(cores - 1)
            };
            assert_eq!(
                chosen.share_a_cache,
                cpus.iter().any(fits_on),
                "seed {seed}"
            );
        }
    }

    #[test]
    fn siblings_caches_and_speeds_are_read_from_the_system() {
        let root = tempfile::tempdir().unwrap();
        for id in 0..8 {
            let (core, cache) = (id % 4, id % 4 / 2 * 2);
            for (file, text) in [
                (
                    "topology/thread_siblings_list",
                    format!("{core},{}", core + 4),
                ),
                ("cache/index0/level", "1".into()),
                (
                    "cache/index0/shared_cpu_list",
                    format!("{core},{}", core + 4),
                ),
                ("cache/index3/level", "3".into()),
                (
                    "cache/index3/shared_cpu_list",
                    format!("{cache}-{}", cache + 1),
                ),
                ("cpu_capacity", (400 + 300 * cache).to_string()),
            ] {
                let path = root.path().join(format!("cpu{id}/{file}"));
                fs::create_dir_all(path.parent().unwrap()).unwrap();
                fs::write(path, text + "\n").unwrap();
            }
        }
        let cpus = Vec::from_iter((0..8).map(|id| Cpu::read(root.path(), id)));
        let chosen = assign(&cpus, 1).unwrap();
        assert_eq!(
            (chosen.producers, chosen.consumer),
            (vec![2], vec![3, 0, 1])
        );
        assert_eq!((chosen.cores, chosen.caches), (4, 2));
        assert_eq!(assign(&cpus, 256).unwrap().producers, [2, 0, 1, 6, 4, 5]);
        let unknown = [8, 9].map(|id| Cpu::read(root.path(), id));
        assert!(!assign(&unknown, 1).unwrap().share_a_core);
    }
}
