//! The figures that the README and the manual quote are those of the reference run.

use std::collections::BTreeMap;
use std::path::Path;
use std::{env, fs};

use ringway_bench::report::excerpts;
use ringway_bench::results::Results;

const START: &str = "<!-- generated: ";
const END: &str = "<!-- end -->";
const UPDATE: &str = "RINGWAY_UPDATE_DOCS";

#[test]
fn the_manual_quotes_the_reference_run() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    if !root.join("reports").exists() && !root.join("docs").exists() {
        eprintln!("not checked: the manual and the reference run are not beside this package");
        return;
    }
    let run = |name: &str| Results::load(&root.join("reports").join(name)).unwrap();
    let mut unused = BTreeMap::from_iter(["merges", "channels"].map(run).iter().flat_map(excerpts));
    for page in ["README.md", "docs/performance.md"] {
        let text = fs::read_to_string(root.join(page))
            .unwrap()
            .replace("\r\n", "\n");
        let mut parts = text.split(START);
        let mut wanted = parts.next().unwrap().to_owned();
        for part in parts {
            let (name, _) = part.split_once(" -->").unwrap();
            let (_, after) = part.split_once(END).expect(END);
            let excerpt = unused.remove(name).expect(name);
            wanted += &format!("{START}{name} -->\n\n{excerpt}\n{END}{after}");
        }
        if env::var_os(UPDATE).is_some_and(|value| value == "1") {
            fs::write(root.join(page), wanted).unwrap();
        } else {
            assert!(
                text == wanted,
                "{page} is out of date; run this test with {UPDATE}=1"
            );
        }
    }
    assert!(unused.is_empty(), "no page has a place for {unused:?}");
}
