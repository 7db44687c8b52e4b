//! Lists of settings, the latency curve, and the causes that each cell records.

use std::collections::BTreeSet;

use ringway_bench::merges::{Contender, Load, Outcome};

use crate::support::Folder;

const BRIEFLY: &str = "--duration 2ms --repeats 1";

#[test]
fn every_contender_delivers_or_says_why_not_at_every_capacity() {
    let folder = Folder::new();
    let flags = "--capacity 0,1,unbounded --sources 3 --producers 2 --sweep";
    let loads = "--loads zipf,short-lived,tasks,churn,poisson";
    let merges = folder.measure(&format!("{flags} {loads} {BRIEFLY}"));
    for cell in &merges.cells {
        let capacity = cell.scenario.capacity.map(|capacity| capacity.to_string());
        assert_eq!(capacity.is_none(), cell.scenario.load == Load::ShortLived);
        let takes_all = matches!(
            cell.contender,
            Contender::Select | Contender::TasksOnTokio | Contender::CrossbeamSelect
        );
        match (&cell.outcome, capacity.as_deref()) {
            (Outcome::Measured(_), _) => {}
            (Outcome::Skipped { .. }, _) if cell.contender.go_strategy().is_some() => {}
            (Outcome::Skipped { reason }, Some("0")) if !takes_all => {
                assert!(reason.contains("capacity 0"), "{cell:?}");
            }
            (Outcome::Skipped { reason }, Some("unbounded")) if !takes_all => {
                assert!(reason.contains("bounded"), "{cell:?}");
            }
            _ => panic!("{cell:?}"),
        }
    }
    let page = folder.read("out/index.html");
    assert!(page.contains("This is for capacity 0."));
    assert!(page.contains("<h2>Against capacity") && page.contains("\nunbounded\n"));
    assert_eq!(
        folder.list("out/hgrm").len(),
        merges.cells.iter().filter_map(|c| c.latency()).count()
    );
}

#[test]
fn lists_give_every_combination_and_a_curve_for_each() {
    let folder = Folder::new();
    let flags = "--capacity 4,16 --message-size 16,1,024 --producers 1,2 --sources 4";
    let merges = folder.measure(&format!(
        "--contenders select --loads saturated {flags} {BRIEFLY}"
    ));
    assert_eq!(
        BTreeSet::from_iter(merges.cells.iter().map(|cell| cell.scenario)).len(),
        8
    );
    let page = folder.read("out/index.html");
    for title in [
        "Against capacity",
        "Against message size",
        "Against the number of producers",
    ] {
        assert_eq!(
            page.matches(&format!("aria-label=\"{title}: ")).count(),
            4,
            "{title}"
        );
    }
    folder
        .run("compare out out --fail-on-regression")
        .succeeded();
}

#[test]
fn the_producers_that_are_reported_are_those_that_are_started() {
    let folder = Folder::new();
    let flags = "--contenders select --loads saturated,hot --producers 64";
    let merges = folder.measure(&format!("{flags} --sources 2,3 {BRIEFLY}"));
    assert_eq!(merges.settings.producers, 3);
    assert_eq!(folder.column("producers"), ["2", "3", "1", "1"]);
}

#[test]
fn the_default_rates_lie_on_both_sides_of_the_spin_limit_in_samples_of_a_hundred() {
    let flags = "--contenders select --loads steady,poisson --sweep --repeats 1";
    let merges = Folder::new().measure(flags);
    let rates = BTreeSet::from_iter(merges.cells.iter().filter_map(|cell| cell.scenario.rate));
    assert_eq!(Vec::from_iter(rates), [1_000, 10_000, 100_000]);
    assert!(
        merges
            .cells
            .iter()
            .all(|cell| cell.measured().unwrap().messages >= 100)
    );
}

#[test]
fn the_latency_curve_goes_on_until_each_contender_has_fallen_behind() {
    let folder = Folder::new();
    let flags = "--contenders select,flume-selector --loads poisson --sources 2";
    let merges = folder.measure(&format!("{flags} {BRIEFLY}"));
    for &contender in &merges.settings.contenders {
        let curve = merges
            .cells
            .iter()
            .filter(|cell| cell.contender == contender);
        let curve = Vec::from_iter(curve.filter(|cell| merges.is_sweep(cell.scenario)));
        let last = curve.last().unwrap();
        assert_eq!(last.kept_up(), Some(false), "{last:?}");
        assert!(last.scenario.rate > Some(merges.settings.rate));
    }
    assert!(
        folder
            .read("out/report.md")
            .contains("The rate at which each merge falls behind")
    );
}

#[test]
fn each_sample_has_a_row_with_its_context_switches_and_allocations() {
    let folder = Folder::new();
    let flags = "--contenders select-park,flume-selector --loads steady --rate 1k --sources 2";
    let merges = folder.measure(&format!("{flags} --duration 50ms --repeats 2"));
    assert_eq!(folder.column("round"), ["1", "2", "1", "2"]);
    let [parked, allocating] = [0, 1].map(|cell| &merges.cells[cell].measured().unwrap().counters);
    // flume builds a selector for each message.
    assert!(allocating["allocations"].low >= 1.0 && parked["allocations"].high < 1.0);
    assert!(cfg!(not(unix)) || parked["context_switches"].low > 0.0);
    let first = folder.column("allocations_per_message").swap_remove(0);
    assert_eq!(first.parse(), Ok(parked["allocations"].samples[0]));
    let results = folder.results();
    assert_eq!(
        results.placement.len(),
        usize::from(results.sampling.unwrap().placed)
    );
}

#[test]
fn nothing_from_a_trace_becomes_a_formula() {
    let folder = Folder::new();
    folder.write("=2+2.csv", "time_ms,source\n0,=cmd()\n1,@b\n");
    folder.measure("--contenders select --repeats 1 --trace ./=2+2.csv");
    assert_eq!(folder.column("trace"), ["'=2+2.csv"]);
    assert!(!folder.read("out/samples.csv").contains("cmd"));
}
