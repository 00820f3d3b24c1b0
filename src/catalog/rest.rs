//! The REST interface of a skill, as its WADL description gives it.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use http::Method;
use url::Url;

use super::action::read_actions;
use super::{Action, Reader};
use crate::rdf::Iri;
use crate::store::TermId;
use crate::vocabulary::term;

#[derive(Debug)]
pub struct RestInterface {
    /// Other ways to reach one device. Each ends in a slash.
    pub bases: Vec<Url>,
    /// Each base that cannot be called, with the reason.
    pub bad_bases: Vec<(String, String)>,
    /// More than one method, or one that is not certain, makes the action ambiguous.
    methods: BTreeMap<Action, Vec<RestMethod>>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct RestMethod {
    pub verb: Method,
    pub path: String,
    /// The parameters that travel outside the body.
    pub placements: BTreeMap<Iri, Placement>,
    is_certain: bool,
}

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
                Err(reason) => interface.bad_bases.push((text.to_owned(), reason)),
            }
        }
        for resource in reader.objects(node, term::HAS_RESOURCE) {
            let paths = reader.texts(resource, term::HAS_PATH);
            let paths = if paths.is_empty() {
                BTreeSet::from([""])
            } else {
                paths
            };
            for method in reader.objects(resource, term::HAS_METHOD) {
                paths
                    .iter()
                    .for_each(|path| interface.read_method(reader, resource, method, path));
            }
        }
        interface
    }

    fn read_method(&mut self, reader: &Reader<'_>, resource: TermId, node: TermId, path: &str) {
        let verbs = [
            (term::GET, Method::GET),
            (term::POST, Method::POST),
            (term::PUT, Method::PUT),
            (term::PATCH, Method::PATCH),
            (term::DELETE, Method::DELETE),
        ];
        let actions = read_actions(reader, node, path);
        for (_, verb) in verbs
            .into_iter()
            .filter(|(class, _)| reader.is_a(node, *class))
        {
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
            several => {
                let names: Vec<_> = several.iter().map(ToString::to_string).collect();
                Err(format!(
                    "{action} is described as {}",
                    names.join(" and as ")
                ))
            }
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

    /// Also those that are ambiguous.
    pub fn methods(&self) -> impl Iterator<Item = (Action, &RestMethod)> {
        self.methods
            .iter()
            .flat_map(|(action, all)| all.iter().map(|method| (*action, method)))
    }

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
    let classes = [
        (term::QUERY_PARAMETER, Placement::Query),
        (term::TEMPLATE_PARAMETER, Placement::Path),
        (term::HEADER_PARAMETER, Placement::Header),
    ];
    let holders = reader
        .objects(method, term::HAS_REQUEST)
        .into_iter()
        .chain([resource]);
    let parameters = holders.flat_map(|node| reader.objects(node, term::HAS_REQUEST_PARAMETER));
    let place = |parameter| {
        let (_, placement) = classes
            .into_iter()
            .find(|(class, _)| reader.is_a(parameter, *class))?;
        Some((reader.name(parameter), placement))
    };
    parameters.filter_map(place).collect()
}

impl fmt::Display for RestMethod {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} {:?}", self.verb, self.path)
    }
}

/// An HTTP or HTTPS URL. Descriptions and clients may leave out `http://`.
pub fn parse_url(text: &str) -> Result<Url, String> {
    let text = text.trim();
    let is_scheme = |scheme: &str| {
        scheme
            .chars()
            .all(|c| c.is_ascii_alphanumeric() || c == '.')
    };
    let has_scheme = text
        .split_once("://")
        .is_some_and(|(scheme, _)| is_scheme(scheme));
    if !has_scheme && text.starts_with(['/', '\\']) {
        return Err("it names no host".to_owned());
    }
    let url = Url::parse(&if has_scheme {
        text.to_owned()
    } else {
        format!("http://{text}")
    });
    let url = url.map_err(|error| error.to_string())?;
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
