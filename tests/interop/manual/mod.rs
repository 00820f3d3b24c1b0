//! Runs the shell examples of the README and of every page under `docs/`.
//!
//! `CONTRIBUTING.md` says how a page marks its examples.

mod page;
mod reader;

use std::path::Path;

use page::Page;
use reader::Reader;

use crate::support::assert_success;
use crate::support::plc::python;

/// Follows a page from top to bottom, as a reader would.
fn follow(path: &Path) {
    println!("following {}", path.display());
    let page = Page::read(path);
    let mut reader = Reader::new();
    if page.needs_the_demo() {
        reader.start_in_background("skillgraph demo");
    }
    for step in &page.steps {
        reader.take(step);
    }
}

fn follow_each_page_in(folder: &str) {
    let mut page_count = 0;
    for entry in std::fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        if path.extension().is_some_and(|extension| extension == "md") {
            follow(&path);
            page_count += 1;
        }
    }
    assert!(page_count > 0, "{folder} has no pages");
}

#[test]
fn the_examples_in_the_readme_work() {
    follow(Path::new("README.md"));
}

#[test]
fn each_tutorial_leads_to_its_result() {
    follow_each_page_in("docs/tutorials");
}

#[test]
fn the_examples_in_the_how_to_guides_work() {
    follow_each_page_in("docs/how-to");
}

#[test]
fn the_examples_in_the_reference_work() {
    follow_each_page_in("docs/reference");
}

#[test]
fn the_python_in_the_manual_passes_its_linter_and_its_type_checker() {
    assert_success(python().args([
        "-m",
        "ruff",
        "check",
        "--no-cache",
        "--config=tests/peers/ruff.toml",
        "docs",
    ]));
    assert_success(python().args(["-m", "mypy", "--strict", "--cache-dir=/dev/null", "docs"]));
}
