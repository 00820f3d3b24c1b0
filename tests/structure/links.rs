//! Checks that each link in the manual leads to a file, and to a heading if it names one.

use std::path::{Path, PathBuf};

use crate::files_with_extension;

#[test]
fn every_link_in_the_manual_leads_somewhere() {
    let mut broken_links = Vec::new();
    for page in pages() {
        for link in links_in(&page) {
            if !leads_somewhere(&page, &link) {
                broken_links.push(format!("{}: {link}", page.display()));
            }
        }
    }
    assert!(broken_links.is_empty(), "{broken_links:#?}");
}

#[test]
fn the_readme_lists_every_page() {
    let links = links_in(Path::new("README.md"));
    for page in files_with_extension("docs", "md") {
        let is_listed = links.iter().any(|link| Path::new(link) == page);
        assert!(is_listed, "README.md lacks {}", page.display());
    }
}

fn pages() -> Vec<PathBuf> {
    let mut pages = files_with_extension("docs", "md");
    pages.push("README.md".into());
    pages.push("CONTRIBUTING.md".into());
    pages
}

/// The targets of the page's links, apart from those to other sites.
fn links_in(page: &Path) -> Vec<String> {
    let markdown = std::fs::read_to_string(page).unwrap();
    let mut links = Vec::new();
    for rest in markdown.split("](").skip(1) {
        let (link, _) = rest.split_once(')').unwrap();
        if !link.contains("://") {
            links.push(link.to_owned());
        }
    }
    links
}

fn leads_somewhere(page: &Path, link: &str) -> bool {
    let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
    let target = if file.is_empty() {
        page.to_owned()
    } else {
        page.with_file_name(file)
    };
    if anchor.is_empty() {
        return target.exists();
    }
    let markdown = std::fs::read_to_string(target).unwrap_or_default();
    let mut headings = markdown.lines().filter(|line| line.starts_with('#'));
    headings.any(|heading| anchor_of(heading) == anchor)
}

/// The anchor that GitHub gives a heading.
fn anchor_of(heading: &str) -> String {
    let title = heading.trim_start_matches(['#', ' ']).to_lowercase();
    let is_kept = |character: &char| character.is_alphanumeric() || *character == '-';
    title.replace(' ', "-").chars().filter(is_kept).collect()
}
