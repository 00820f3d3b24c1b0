//! The query parameters that filter the journal's lists: commands, runs, orders and the audit.

use jiff::Timestamp;
use serde::Deserialize;
use utoipa::IntoParams;

use crate::http::paging::Page;
use crate::http::problem::{Code, Problem};
use crate::journal::Filter;
use crate::rdf::Iri;

/// A history has no end, so it is always cut into pages.
const MAX_PAGE_ITEMS: usize = 1_000;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct HistoryFilter {
    #[param(value_type = Option<String>)]
    #[serde(alias = "skill")]
    pub skill_iri: Option<Iri>,
    pub repository: Option<String>,
    /// Created at or after this time (RFC 3339).
    #[serde(alias = "from")]
    pub since: Option<String>,
    /// Created before this time.
    #[serde(alias = "to")]
    pub until: Option<String>,
}

impl HistoryFilter {
    /// The journal's filter for the page. The page is first limited to [`MAX_PAGE_ITEMS`].
    pub fn for_page(self, page: &mut Page) -> Result<Filter, Problem> {
        page.cap_limit(MAX_PAGE_ITEMS);
        Ok(Filter {
            repository: self.repository,
            skill: self.skill_iri,
            since: parse_time("since", self.since)?,
            until: parse_time("until", self.until)?,
            offset: page.offset(),
            limit: page.limit(),
        })
    }
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct StatusFilter {
    /// One status, or several with commas between them.
    status: Option<String>,
}

impl StatusFilter {
    /// Those of `all` statuses that the filter names. The list is empty if there is no filter.
    pub fn decode<S: Copy>(
        self,
        all: &[S],
        name_of: fn(S) -> &'static str,
    ) -> Result<Vec<S>, Problem> {
        let Some(names) = self.status else {
            return Ok(Vec::new());
        };

        let mut statuses = Vec::new();
        for name in names.split(',') {
            let Some(status) = all.iter().copied().find(|status| name_of(*status) == name) else {
                let known: Vec<_> = all.iter().copied().map(name_of).collect();
                let detail = format!("{name:?} is no status; there are {}", known.join(", "));
                return Err(Code::InvalidRequest.because(detail));
            };
            statuses.push(status);
        }
        Ok(statuses)
    }
}

/// Parses an optional time in RFC 3339. `name` says in an error where the text came from.
pub fn parse_time(name: &str, text: Option<String>) -> Result<Option<Timestamp>, Problem> {
    let Some(text) = text else {
        return Ok(None);
    };
    // In a query string, the `+` of an offset often arrives as a space.
    match text.parse().or_else(|_| text.replace(' ', "+").parse()) {
        Ok(time) => Ok(Some(time)),
        Err(_) => Err(Code::InvalidRequest.because(format!(
            "{name} must be a time with an offset, such as 2030-01-31T06:00:00Z, not {text:?}"
        ))),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_needs_an_offset_whose_plus_may_have_become_a_space() {
        let expected: Timestamp = "2030-01-31T06:00:00Z".parse().unwrap();
        let cases = [
            ("2030-01-31T07:00:00+01:00", Some(expected)),
            ("2030-01-31T07:00:00 01:00", Some(expected)),
            ("2030-01-31T06:00:00", None),
        ];
        for (text, expected) in cases {
            let parsed = parse_time("since", Some(text.to_owned()));
            assert_eq!(parsed.ok().flatten(), expected, "{text}");
        }
    }
}
