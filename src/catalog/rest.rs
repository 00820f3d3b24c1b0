//! The REST interface of a skill, as its WADL description gives it.

use std::collections::BTreeMap;
use std::fmt;

use http::Method;
use url::Url;

use super::action::{Action, ambiguity_message, read_actions};
use super::reader::Reader;
use crate::rdf::Iri;
use crate::store::TermId;
use crate::vocabulary::term;

/// The classes by which a description gives the verb of a method.
const VERB_CLASSES: [(TermId, Method); 5] = [
    (term::GET, Method::GET),
    (term::POST, Method::POST),
    (term::PUT, Method::PUT),
    (term::PATCH, Method::PATCH),
    (term::DELETE, Method::DELETE),
];

const PLACEMENT_CLASSES: [(TermId, Placement); 3] = [
    (term::QUERY_PARAMETER, Placement::Query),
    (term::TEMPLATE_PARAMETER, Placement::Path),
    (term::HEADER_PARAMETER, Placement::Header),
];

/// Where a device listens, and which request does which action.
#[derive(Debug)]
pub struct RestInterface {
    /// Alternative addresses of one device. Each ends in a slash.
    pub bases: Vec<Url>,
    pub bad_bases: Vec<BadBase>,
    /// More than one method, or one that is not certain, makes the action ambiguous.
    methods: BTreeMap<Action, Vec<RestMethod>>,
}

/// A base URL that cannot be called.
#[derive(Debug)]
pub struct BadBase {
    pub text: String,
    pub reason: String,
}

/// One described request.
#[derive(Clone, Debug, PartialEq)]
pub struct RestMethod {
    pub verb: Method,
    /// Relative to a base. It may have `{placeholders}` and a query.
    pub path: String,
    /// The parameters that travel outside the body.
    pub placements: BTreeMap<Iri, Placement>,
    /// The method is described as doing one action only.
    is_certain: bool,
}

/// Where a parameter goes that is not in the body.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Placement {
    Query,
    Path,
    Header,
}

impl RestInterface {
    pub(super) fn read(reader: &Reader<'_>, node: TermId) -> Self {
        let mut interface = Self {
            bases: Vec::new(),
            bad_bases: Vec::new(),
            methods: BTreeMap::new(),
        };
        for text in reader.texts(node, term::HAS_BASE) {
            match parse_base(text) {
                Ok(base) if interface.bases.contains(&base) => {}
                Ok(base) => interface.bases.push(base),
                Err(reason) => interface.bad_bases.push(BadBase {
                    text: text.to_owned(),
                    reason,
                }),
            }
        }

        for resource in reader.objects(node, term::HAS_RESOURCE) {
            let mut paths = reader.texts(resource, term::HAS_PATH);
            if paths.is_empty() {
                paths.insert("");
            }
            for method in reader.objects(resource, term::HAS_METHOD) {
                for path in &paths {
                    interface.add_method(reader, resource, method, path);
                }
            }
        }
        interface
    }

    fn add_method(&mut self, reader: &Reader<'_>, resource: TermId, node: TermId, path: &str) {
        let actions = read_actions(reader, node, path);
        for (class, verb) in VERB_CLASSES {
            if !reader.is_a(node, class) {
                continue;
            }
            let method = RestMethod {
                verb,
                path: path.trim().trim_start_matches('/').to_owned(),
                placements: read_placements(reader, resource, node),
                is_certain: actions.len() == 1,
            };
            for action in &actions {
                let known = self.methods.entry(*action).or_default();
                if !known.contains(&method) {
                    known.push(method.clone());
                }
            }
        }
    }

    /// The one method for an action, or why there is no such thing. Guessing could move a machine.
    pub fn method(&self, action: Action) -> Result<&RestMethod, String> {
        match self.methods.get(&action).map_or(&[][..], Vec::as_slice) {
            [] => Err(format!("no REST method is described for {action}")),
            [method] if method.is_certain => Ok(method),
            [method] => Err(format!(
                "{method} is described as {action} and as something else too"
            )),
            several => Err(ambiguity_message(action, several)),
        }
    }

    /// Whether a bare `GET` of the base is described as doing something.
    pub fn acts_on_base(&self) -> bool {
        let is_on_base =
            |method: &RestMethod| method.path.is_empty() || method.path.starts_with('?');
        self.methods
            .values()
            .flatten()
            .any(|method| method.verb == Method::GET && is_on_base(method))
    }

    /// All described methods, including the ambiguous ones.
    pub fn methods(&self) -> impl Iterator<Item = (Action, &RestMethod)> {
        self.methods
            .iter()
            .flat_map(|(action, all)| all.iter().map(|method| (*action, method)))
    }

    /// The described actions, including the ambiguous ones.
    pub fn actions(&self) -> impl Iterator<Item = Action> {
        self.methods.keys().copied()
    }
}

/// SkillUp types body parameters as query parameters too, but hangs them on a representation.
fn read_placements(
    reader: &Reader<'_>,
    resource: TermId,
    method: TermId,
) -> BTreeMap<Iri, Placement> {
    let mut holders = reader.objects(method, term::HAS_REQUEST);
    holders.push(resource);

    let mut placements = BTreeMap::new();
    for holder in holders {
        for parameter in reader.objects(holder, term::HAS_REQUEST_PARAMETER) {
            if let Some(placement) = reader.classify(parameter, PLACEMENT_CLASSES) {
                placements.insert(reader.name(parameter), placement);
            }
        }
    }
    placements
}

impl fmt::Display for RestMethod {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} {:?}", self.verb, self.path)
    }
}

/// An HTTP or HTTPS URL. Descriptions and clients may leave out `http://`.
pub fn parse_url(text: &str) -> Result<Url, String> {
    let text = text.trim();
    let parsed = if has_scheme(text) {
        Url::parse(text)
    } else if text.starts_with(['/', '\\']) {
        return Err("it names no host".to_owned());
    } else {
        Url::parse(&format!("http://{text}"))
    };
    let url = parsed.map_err(|error| error.to_string())?;

    if !matches!(url.scheme(), "http" | "https") {
        return Err(format!("its scheme is {}, not http or https", url.scheme()));
    }
    if !url.username().is_empty() || url.password().is_some() {
        return Err("it holds a user name or password".to_owned());
    }
    if url.fragment().is_some() {
        return Err("it holds a #, which must be written %23".to_owned());
    }
    Ok(url)
}

fn has_scheme(text: &str) -> bool {
    let Some((scheme, _)) = text.split_once("://") else {
        return false;
    };
    scheme
        .chars()
        .all(|character| character.is_ascii_alphanumeric() || character == '.')
}

/// A URL that paths can be appended to: it has no query, and ends in a slash.
pub fn parse_base(text: &str) -> Result<Url, String> {
    let mut base = parse_url(text)?;
    if base.query().is_some() {
        return Err("it holds a ?, which must be written %3F".to_owned());
    }
    if !base.path().ends_with('/') {
        base.set_path(&format!("{}/", base.path()));
    }
    Ok(base)
}
