//! The results of `stall`, as tables for people.

use super::table::{Table, table};
use crate::results::{Faults, StallCell, StallResults};
use crate::units::count;

impl StallResults {
    /// A row for each contender and scenario, then each cell in which ringway showed a fault.
    pub fn tables(&self) -> Vec<Table> {
        if let Some(why) = &self.skipped {
            return vec![table("Stalls", "", &["skipped"], vec![vec![why.clone()]])];
        }
        let header = |first: &'static str| {
            let faults = [
                "waits",
                "false Full",
                "false Empty",
                "wrong capacity",
                "wrong delivery",
            ];
            [
                &[first, "scenario", "freezes"][..],
                &faults,
                &["ended early"],
            ]
            .concat()
        };
        let alike = |a: &StallCell, b: &StallCell| {
            (&a.contender, &a.scenario) == (&b.contender, &b.scenario)
        };
        let totals = self
            .cells
            .chunk_by(alike)
            .map(|cells| row(cells[0].contender.clone(), cells));
        let mut tables = vec![table(
            "Stalls",
            "How many freezes showed each fault, over all capacities and numbers of frozen threads.",
            &header("contender"),
            totals.collect(),
        )];

        let rows: Vec<_> = self
            .faulty()
            .map(|cell| {
                let label = format!("capacity {}, {} frozen", cell.capacity, cell.frozen_threads);
                row(label, std::slice::from_ref(cell))
            })
            .collect();
        if !rows.is_empty() {
            tables.push(table("Stalls: ringway's faults", "", &header("cell"), rows));
        }
        tables
    }
}

fn row(label: String, cells: &[StallCell]) -> Vec<String> {
    let total =
        |of: &dyn Fn(&StallCell) -> u32| count(cells.iter().map(|c| u64::from(of(c))).sum());
    let mut row = vec![
        label,
        cells[0].scenario.clone(),
        total(&|cell| cell.freezes),
    ];
    let kinds = 0..Faults::default().counts().len();
    row.extend(kinds.map(|kind| total(&|cell| cell.faults.counts()[kind])));
    row.push(
        cells
            .iter()
            .find_map(|cell| cell.failure.clone())
            .unwrap_or("-".into()),
    );
    row
}
