use std::io::Read;
use std::process::Command;

use ringway_bench::results::Results;
use serde_json::{Value, json};

use crate::support::{Ending, Folder, VERSION_1, is_installed, kept};

/// A folder with the reports of the fixture, which `edit` may change first.
fn redrawn(edit: impl FnOnce(&mut Value)) -> (Folder, Ending) {
    let mut results: Value = serde_json::from_str(VERSION_1).unwrap();
    edit(&mut results);
    let folder = Folder::new();
    folder.write("results.json", results.to_string());
    let ending = folder.run("report results.json");
    (folder, ending)
}

#[test]
fn version_1_opens_whole() {
    let opened = serde_json::to_value(Results::from_json(VERSION_1).unwrap()).unwrap();
    assert_eq!(opened, serde_json::from_str::<Value>(VERSION_1).unwrap());
}

/// A `results.json` that a release published.
pub fn released(name: &str) -> String {
    let file = std::fs::File::open(kept(&format!("fixtures/released-{name}.json.gz"))).unwrap();
    let mut text = String::new();
    flate2::read::GzDecoder::new(file)
        .read_to_string(&mut text)
        .unwrap();
    text
}

#[test]
fn the_released_results_open_whole_and_are_redrawn() {
    for (name, heading) in [
        ("merges", "Use select (ringway)."),
        ("channels", "Channels: summary"),
        (
            "second-merges",
            "A task for each source, or one dynamic select?",
        ),
        ("second-channels", "Channels: summary"),
        ("stall", "Stalls"),
        ("memory", "Memory: channels"),
    ] {
        let text = released(name);
        let opened = serde_json::to_value(Results::from_json(&text).unwrap()).unwrap();
        assert!(
            opened == serde_json::from_str::<Value>(&text).unwrap(),
            "{name}"
        );
        let folder = Folder::new();
        folder.write("results.json", text);
        assert!(
            folder.run("report .").succeeded().stdout.contains(heading),
            "{name}"
        );
    }
}

#[test]
fn every_form_opens_with_the_advice_and_then_the_map() {
    let folder = Folder::new();
    folder.write("results.json", released("merges"));
    let terminal = folder.run("report .").succeeded().stdout;
    for (text, picture) in [
        (terminal, "The winner by load and source count"),
        (
            folder.read("index.html"),
            "The winner by load and source count",
        ),
        (folder.read("report.md"), "(headline.svg)"),
    ] {
        let parts = [
            "Use select (ringway).",
            "Except ",
            picture,
            "The three figures",
        ];
        let places = parts.map(|part| text.find(part).expect(part));
        assert!(places.is_sorted(), "{places:?}");
    }
    let picture = folder.read("headline.svg");
    assert!(picture.contains("Which merge is fastest?") && picture.contains("ringway leads"));
}

#[test]
fn fields_from_a_later_release_are_ignored() {
    let (_, ending) = redrawn(|results| {
        results["later"] = json!({ "a": 1 });
        results["merges"]["cells"][0]["later"] = json!(1);
    });
    ending.succeeded();
}

#[test]
fn newer_foreign_and_damaged_files_get_a_clear_error() {
    redrawn(|r| *r = json!({ "format_version": 2 }))
        .1
        .refused("install a newer ringway-bench");
    redrawn(|r| *r = json!([1, 2])).1.refused("format_version");
    redrawn(|r| r["merges"]["cells"][0]["latency"]["histogram"] = json!("AAAA"))
        .1
        .refused("histogram is damaged");
    let folder = Folder::new();
    folder.write("cut.json", &VERSION_1[..100]);
    folder.run("report cut.json").refused("not JSON");
}

#[test]
fn redrawing_gives_the_runs_own_files_and_none_names_the_folder() {
    let folder = Folder::new();
    folder.write("t.csv", "time_ms,source\n0,a\n1,b\n");
    let mut command =
        folder.command("--out out --contenders select,tree --time-limit 2min --trace");
    Ending::of(command.arg(folder.path().join("t.csv"))).succeeded();
    folder
        .run("report out/results.json --out again")
        .succeeded();
    let folder_name = folder.path().file_name().unwrap().to_str().unwrap();
    for file in [
        "index.html",
        "report.md",
        "headline.svg",
        "latency.hlog",
        "hgrm/trace_2_tree.hgrm",
    ] {
        let first = folder.read(&format!("out/{file}"));
        assert_eq!(first, folder.read(&format!("again/{file}")), "{file}");
        assert!(!first.contains(folder_name), "{file}");
    }
    assert!(!folder.read("out/results.json").contains(folder_name));
}

#[test]
fn the_page_has_its_sections_in_order_and_loads_nothing() {
    let (folder, _) = redrawn(|_| {});
    let page = folder.read("index.html");
    let positions = [
        "Which merge is fastest?",
        "The winner by load and source count",
        "Cost against source count",
        "Latency by percentile",
        "Latency against offered load",
        "CPU cost",
        "Machine and settings",
        "Method",
    ]
    .map(|heading| page.find(&format!("<h2>{heading}")).expect(heading));
    assert!(positions.is_sorted());
    for outside in ["<script", "<link", "src=", "href=", "url("] {
        assert!(!page.contains(outside), "{outside}");
    }
}

#[test]
fn an_independent_hdrhistogram_reads_the_same_percentiles() {
    if !is_installed("python3", &["-c", "import hdrh"]) {
        return;
    }
    let (folder, _) = redrawn(|_| {});
    let mut python = Command::new("python3");
    let ending = Ending::of(python.arg(kept("read_back.py")).arg(folder.path())).succeeded();
    let histograms = folder.list("hgrm").len();
    assert!(
        histograms > 0
            && ending
                .stdout
                .starts_with(&format!("{histograms} histograms"))
    );
}

#[test]
fn the_page_is_legible_in_chromium_wide_and_narrow() {
    let mut browsers = ["chromium", "chromium-browser", "google-chrome"].into_iter();
    let Some(browser) = browsers.find(|browser| is_installed(browser, &["--version"])) else {
        return;
    };
    let (folder, _) = redrawn(|_| {});
    let page = folder.read("index.html");
    let attribute = page.replace('&', "&amp;").replace('"', "&quot;");
    let frames =
        [1280, 360].map(|width| format!("<iframe width={width} srcdoc=\"{attribute}\"></iframe>"));
    let script = include_str!("../inspect_page.js");
    folder.write(
        "frames.html",
        format!(
            "<meta charset=utf-8>{}<script>{script}</script>",
            frames.concat()
        ),
    );
    let ending = Ending::of(
        Command::new(browser)
            // The sandbox does not start as root, which is how containers run tests.
            .args(["--headless", "--no-sandbox", "--disable-gpu", "--dump-dom"])
            .args([
                "--disable-background-networking",
                "--host-resolver-rules=MAP * ~NOTFOUND",
            ])
            .arg(format!(
                "--user-data-dir={}",
                folder.path().join("profile").display()
            ))
            .arg(folder.path().join("frames.html")),
    )
    .succeeded();
    let findings = ending
        .stdout
        .split_once("<body>")
        .and_then(|(_, body)| body.split_once("</body>"));
    let findings: Value = serde_json::from_str(findings.unwrap().0).unwrap();
    let charts = page.matches("role=img").count();
    assert!(charts >= 6);
    let sound = json!({ "charts": charts, "problems": [] });
    assert_eq!(findings, json!([sound, sound]));
}
