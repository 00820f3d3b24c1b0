//! Finds the skill whose own method a URL names, so that a service execution cannot go around it.

use std::sync::Arc;

use http::Method;
use percent_encoding::percent_decode_str;
use url::Url;

use super::{Action, Catalog, RestMethod, Skill};
use crate::outbound::canonical_host;
use crate::vocabulary::Command;

impl Catalog {
    /// Where the URL fits several methods, the one with its verb and the fewest placeholders counts.
    pub fn action_at(&self, verb: &Method, url: &Url) -> Option<(&Arc<Skill>, Action)> {
        let asked = segments(url.path());
        let mut best: Option<((bool, usize), _, _)> = None;
        for skill in self.skills.values() {
            for interface in &skill.rest {
                for base in interface
                    .bases
                    .iter()
                    .filter(|base| is_same_server(base, url))
                {
                    let Some(rest) = asked.strip_prefix(&segments(base.path())[..]) else {
                        continue;
                    };
                    for (action, method) in interface.methods() {
                        if !is_meant(action, method, verb, rest, url) {
                            continue;
                        }
                        let rank = (method.verb != verb, method.path.matches('{').count());
                        if best.as_ref().is_none_or(|(other, ..)| rank < *other) {
                            best = Some((rank, skill, action));
                        }
                    }
                }
            }
        }
        best.map(|(_, skill, action)| (skill, action))
    }
}

fn is_same_server(one: &Url, other: &Url) -> bool {
    one.port_or_known_default() == other.port_or_known_default()
        && one.host_str().map(canonical_host) == other.host_str().map(canonical_host)
}

fn is_meant(
    action: Action,
    method: &RestMethod,
    verb: &Method,
    path: &[String],
    url: &Url,
) -> bool {
    let (own_path, own_query) = method.path.split_once('?').unwrap_or((&method.path, ""));
    let own_segments = segments(own_path);
    // Small servers take any verb. A GET of anything but Start's own path is taken to be a read.
    let is_start = action == Action::Command(Command::Start) && !own_segments.is_empty();
    let is_read = [Method::GET, Method::HEAD].contains(verb);
    let fits_verb = method.verb == verb || (action.sets_up_work() && (is_start || !is_read));
    let fits_path = own_segments.len() == path.len()
        && own_segments
            .iter()
            .zip(path)
            .all(|(own, given)| fits(own, given));
    let fits_query = url::form_urlencoded::parse(own_query.as_bytes()).all(|(name, own)| {
        url.query_pairs()
            .any(|(other, given)| other == name && fits(&own, &given))
    });
    fits_verb && fits_path && fits_query
}

/// Whether a text is that of a template, whatever stands for its placeholders.
fn fits(template: &str, text: &str) -> bool {
    match (template.split_once('{'), template.rsplit_once('}')) {
        (Some((start, _)), Some((_, end))) => text.starts_with(start) && text.ends_with(end),
        _ => template == text,
    }
}

/// As a lenient server reads them: decoded, in any case, and without empty ones or `;` parameters.
fn segments(path: &str) -> Vec<String> {
    let raw = path
        .split('/')
        .map(|segment| segment.split(';').next().unwrap_or_default());
    let decoded = raw.map(|segment| {
        percent_decode_str(segment)
            .decode_utf8_lossy()
            .to_lowercase()
    });
    decoded.filter(|segment| !segment.is_empty()).collect()
}
