//! Finds the skill whose REST method a URL names, so that a service execution cannot go around it.

use std::sync::Arc;

use http::Method;
use percent_encoding::percent_decode_str;
use url::Url;

use super::action::Action;
use super::entries::Catalog;
use super::rest::{RestInterface, RestMethod};
use super::skill::Skill;
use crate::outbound::canonical_host;
use crate::vocabulary::Command;

/// An action of a particular skill.
pub struct SkillAction<'a> {
    pub skill: &'a Arc<Skill>,
    pub action: Action,
}

/// The request that a service execution would send.
struct Call<'a> {
    verb: &'a Method,
    url: &'a Url,
    segments: Vec<String>,
}

/// A described method that fits a call.
struct Match<'a> {
    skill: &'a Arc<Skill>,
    action: Action,
    has_other_verb: bool,
    placeholders: usize,
}

impl Catalog {
    /// The skill and the action that a request would trigger. Where the URL fits several methods,
    /// the first one with its verb and the fewest placeholders counts.
    pub fn action_at(&self, verb: &Method, url: &Url) -> Option<SkillAction<'_>> {
        let call = Call {
            verb,
            url,
            segments: path_segments(url.path()),
        };
        let best = self
            .skills
            .values()
            .flat_map(|skill| skill.rest.iter().map(move |interface| (skill, interface)))
            .filter_map(|(skill, interface)| call.best_match(skill, interface))
            .min_by_key(Match::rank)?;
        Some(SkillAction {
            skill: best.skill,
            action: best.action,
        })
    }
}

impl Match<'_> {
    /// Lower is better.
    fn rank(&self) -> (bool, usize) {
        (self.has_other_verb, self.placeholders)
    }
}

impl Call<'_> {
    fn best_match<'s>(
        &self,
        skill: &'s Arc<Skill>,
        interface: &RestInterface,
    ) -> Option<Match<'s>> {
        let paths = interface
            .bases
            .iter()
            .filter_map(|base| self.path_below(base));
        let fitting = paths.flat_map(|path| {
            interface
                .methods()
                .filter(move |(action, method)| self.fits(*action, method, path))
        });
        let matches = fitting.map(|(action, method)| Match {
            skill,
            action,
            has_other_verb: method.verb != self.verb,
            placeholders: method.path.matches('{').count(),
        });
        matches.min_by_key(Match::rank)
    }

    /// The segments that follow the base. `None` if the call goes elsewhere.
    fn path_below(&self, base: &Url) -> Option<&[String]> {
        if !is_same_server(base, self.url) {
            return None;
        }
        self.segments.strip_prefix(&path_segments(base.path())[..])
    }

    /// `path` is that of the call below the base of the method's interface.
    fn fits(&self, action: Action, method: &RestMethod, path: &[String]) -> bool {
        let (described_path, described_query) =
            method.path.split_once('?').unwrap_or((&method.path, ""));
        let templates = path_segments(described_path);

        // Small servers take any verb. A GET of anything but Start's own path is taken for a read.
        let is_start = action == Action::Command(Command::Start) && !templates.is_empty();
        let is_read = [Method::GET, Method::HEAD].contains(self.verb);
        let fits_verb =
            method.verb == self.verb || (action.sets_up_work() && (is_start || !is_read));

        let fits_path = templates.len() == path.len()
            && templates
                .iter()
                .zip(path)
                .all(|(template, segment)| fits_template(template, segment));
        fits_verb && fits_path && self.has_query(described_query)
    }

    /// Whether the call has every pair of this query. It may have more.
    fn has_query(&self, described: &str) -> bool {
        url::form_urlencoded::parse(described.as_bytes()).all(|(described_name, template)| {
            let mut pairs = self.url.query_pairs();
            pairs.any(|(name, value)| name == described_name && fits_template(&template, &value))
        })
    }
}

fn is_same_server(first: &Url, second: &Url) -> bool {
    first.port_or_known_default() == second.port_or_known_default()
        && first.host_str().map(canonical_host) == second.host_str().map(canonical_host)
}

/// Whether a text is that of a template, whatever stands for its placeholders.
fn fits_template(template: &str, text: &str) -> bool {
    match (template.split_once('{'), template.rsplit_once('}')) {
        (Some((start, _)), Some((_, end))) => text.starts_with(start) && text.ends_with(end),
        _ => template == text,
    }
}

/// The segments as a lenient server reads them: decoded, in lower case, and without empty ones or
/// `;` parameters.
fn path_segments(path: &str) -> Vec<String> {
    let mut segments = Vec::new();
    for raw in path.split('/') {
        let name = raw.split(';').next().unwrap_or_default();
        let decoded = percent_decode_str(name).decode_utf8_lossy().to_lowercase();
        if !decoded.is_empty() {
            segments.push(decoded);
        }
    }
    segments
}

#[cfg(test)]
mod tests {
    use super::{fits_template, path_segments};

    #[test]
    fn other_spellings_of_a_path_have_the_same_segments() {
        for path in ["/drill/start", "//Drill/START/", "/drill;id=1/%73tart"] {
            assert_eq!(path_segments(path), ["drill", "start"], "{path}");
        }
    }

    #[test]
    fn a_placeholder_stands_for_any_text() {
        for (template, text, fits) in [
            ("job-{id}.json", "job-7.json", true),
            ("job-{id}.json", "job-7.xml", false),
            ("job", "job-7", false),
        ] {
            assert_eq!(fits_template(template, text), fits, "{template} {text}");
        }
    }
}
