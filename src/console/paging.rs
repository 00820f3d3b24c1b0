//! Splits the console's long lists into pages.

use askama::Template;
use askama::filters::HtmlSafe;
use serde::Deserialize;

use super::parts::url_encode;
use crate::journal::Filter;

/// The query string of a list of runs, orders or documents.
#[derive(Default, Deserialize)]
#[serde(default)]
pub struct ListQuery {
    /// Which items to show. Empty means all.
    pub show: String,
    pub offset: usize,
}

impl ListQuery {
    /// Selects the page from the journal.
    pub fn journal_filter(&self) -> Filter {
        Filter {
            offset: self.offset,
            limit: Pager::SIZE,
            ..Filter::default()
        }
    }

    pub fn pager(&self, total: usize) -> Pager {
        Pager {
            offset: self.offset,
            total,
            filter: format!("show={}", url_encode(&self.show)),
        }
    }
}

/// The links to the previous and the next page of a list.
#[derive(Template)]
#[template(path = "parts/pager.html")]
pub struct Pager {
    pub offset: usize,
    pub total: usize,
    /// The query string without the offset.
    pub filter: String,
}

impl HtmlSafe for Pager {}

impl Pager {
    /// How many items a page has.
    pub const SIZE: usize = 100;

    /// The offset just past this page.
    fn end(&self) -> usize {
        self.offset.saturating_add(Self::SIZE).min(self.total)
    }
}
