//! Words one write as one SPARQL update, all of which hangs on its entry getting into the log.

use std::collections::{BTreeMap, BTreeSet};

use oxrdf::{NamedNode, NamedNodeRef};
use serde::Serialize;
use uuid::Uuid;

use super::client::{self, RESULTS};
use super::log::{Entry, KEPT_ENTRIES, entry_name};
use super::{Dialect, Remote, RemoteError, blob, damaged, layout};
use crate::repository::DocumentId;
use crate::repository::transaction::Step;
use crate::sparql::template;

const PATTERN: &str = "?s ?p ?o";
const VIRTUOSO_MAX_BYTES: usize = 9_900_000;
const WORTH_STAGING: usize = 20;

/// Triples as text, by the name of their graph. `None` is the store's own default graph.
type Triples = BTreeMap<Option<String>, BTreeSet<String>>;

pub struct Update {
    pub operations: Vec<String>,
    /// To be sent if the store has given up halfway.
    pub tidying: Vec<String>,
}

pub struct Request {
    dialect: Dialect,
    guard: String,
    id: Uuid,
    operations: Vec<String>,
    /// All of these go before any of `added` comes.
    removed: Triples,
    added: Triples,
}

impl Request {
    pub(super) fn new(dialect: Dialect, entry: &Entry) -> Result<Self, RemoteError> {
        let (name, number) = (entry_name(entry.id), entry.number);
        let parents = entry
            .parents
            .iter()
            .map(|id| format!("{} {} {}", layout::RECORD, layout::HEAD, entry_name(*id)));
        let guard = template!("guard", entry = name);
        let mut operations = vec![match entry.parents.is_empty() {
            true => template!("log-begin", entry = name, number = number),
            false => template!(
                "log-append",
                entry = name,
                number = number,
                parents = layout::list(parents, " . ")
            ),
        }];
        if number > KEPT_ENTRIES && number.is_multiple_of(100) {
            operations.push(template!(
                "log-trim",
                guard = guard,
                number = number - KEPT_ENTRIES
            ));
        }
        let mut request = Self {
            dialect,
            guard,
            id: entry.id,
            operations,
            removed: Triples::new(),
            added: Triples::new(),
        };
        request.add_json(&name, layout::ENTRY, entry)?;
        Ok(request)
    }

    pub fn add(&mut self, graph: impl ToString, triple: String) {
        self.added
            .entry(Some(graph.to_string()))
            .or_default()
            .insert(triple);
    }

    pub fn remove(&mut self, graph: impl ToString, triple: String) {
        let graph = graph.to_string();
        for target in self.targets(graph) {
            self.removed
                .entry(target)
                .or_default()
                .extend(self.dialect.variants(triple.clone()));
        }
    }

    pub fn remove_blank_nodes(&mut self, graph: String) {
        for target in self
            .targets(graph)
            .iter()
            .map(|graph| pattern_in(graph.as_deref()))
        {
            self.change(
                "DELETE",
                &target,
                &format!("{target} FILTER(isBLANK(?s) || isBLANK(?o))"),
            );
        }
    }

    /// What other software has stored in no graph counts as part of our unnamed one.
    fn targets(&self, graph: String) -> Vec<Option<String>> {
        let is_unnamed = graph == layout::UNNAMED.to_string();
        match self.dialect {
            Dialect::Standard if is_unnamed => vec![Some(graph), None],
            Dialect::Union if is_unnamed => vec![Some(graph), Some(layout::NIL.to_string())],
            _ => vec![Some(graph)],
        }
    }

    /// The revisions that steps move or delete are always those from before the write.
    pub(super) fn take_step(&mut self, step: &Step) -> Result<(), RemoteError> {
        let name = |id: &DocumentId| NamedNode::new_unchecked(id.graph_iri()).to_string();
        let guard = self.guard.clone();
        let forget = |subject: &str, property| {
            template!(
                "forget-values",
                guard = guard,
                subject = subject,
                property = property
            )
        };
        match step {
            Step::Save(document) => {
                self.operations
                    .push(forget(&name(&document.id), layout::DOCUMENT));
                self.add_json(&name(&document.id), layout::DOCUMENT, document)?;
            }
            Step::AddRevision {
                document,
                number,
                revision,
                bytes,
            } => {
                let node = entry_name(Uuid::now_v7());
                self.add(
                    layout::RECORD,
                    format!("{node} {} {}", layout::REVISION_OF, name(document)),
                );
                self.add(
                    layout::RECORD,
                    format!("{node} {} {number}", layout::REVISION_NUMBER),
                );
                self.add_json(&node, layout::REVISION, revision)?;
                self.add_bytes(&node, layout::BYTES, bytes);
            }
            Step::MoveRevisions { from, to, after } => {
                self.operations.push(template!(
                    "move-revisions",
                    guard = guard,
                    from = name(from),
                    to = name(to),
                    after = after
                ));
            }
            Step::Delete(id) => {
                self.operations.push(forget(&name(id), layout::DOCUMENT));
                self.operations.push(template!(
                    "forget-revisions",
                    guard = guard,
                    document = name(id)
                ));
            }
            Step::SaveNamespaces(namespaces) => {
                let subject = layout::RECORD.to_string();
                self.operations.push(forget(&subject, layout::NAMESPACES));
                self.add_json(&subject, layout::NAMESPACES, namespaces)?;
            }
        }
        Ok(())
    }

    /// Virtuoso keeps what a request has done before an error. So whatever it might refuse is put
    /// aside before the log is touched, and the entry's text comes last, to show that all is done.
    pub fn finish(mut self) -> Update {
        let (removed, added) = (
            std::mem::take(&mut self.removed),
            std::mem::take(&mut self.added),
        );
        let (mut staging, mut tidying, mut prefixes) = (Vec::new(), Vec::new(), BTreeMap::new());
        for (verb, all) in [("DELETE", removed), ("INSERT", added)] {
            let mut all = Vec::from_iter(all);
            all.sort_by_key(|(graph, _)| *graph == Some(layout::RECORD.to_string()));
            for (graph, triples) in all {
                let (target, triples) = (
                    pattern_in(graph.as_deref()),
                    Vec::from_iter(triples.into_iter().map(|text| self.dialect.spell(text))),
                );
                let is_plain =
                    triples.len() < WORTH_STAGING && triples.iter().all(|t| !t.contains('"'));
                if self.dialect != Dialect::Virtuoso || is_plain {
                    let choices = layout::choices(PATTERN, &triples);
                    choices
                        .iter()
                        .for_each(|choice| self.change(verb, &target, choice));
                    continue;
                }
                let stage = format!("<urn:skillgraph:stage:{}:{}>", self.id, tidying.len());
                for some in triples.chunks(500) {
                    staging.push(staged(&stage, some, &mut prefixes));
                }
                self.change(verb, &target, &pattern_in(Some(&stage)));
                tidying.push(template!("clear", graph = stage));
            }
        }
        if let Some(first) = staging.first_mut() {
            let declarations = prefixes
                .iter()
                .map(|(iri, number)| format!("PREFIX p{number}: <{iri}> "));
            first.insert_str(0, &String::from_iter(declarations));
        }
        Update {
            operations: [staging, self.operations, tidying.clone()].concat(),
            tidying,
        }
    }

    fn change(&mut self, verb: &str, target: &str, source: &str) {
        self.operations.push(template!(
            "change",
            verb = verb,
            target = target,
            guard = self.guard,
            source = source
        ));
    }

    fn add_json(
        &mut self,
        subject: &str,
        property: NamedNodeRef<'_>,
        value: &impl Serialize,
    ) -> Result<(), RemoteError> {
        self.add_bytes(
            subject,
            property,
            &serde_json::to_vec(value).map_err(damaged)?,
        );
        Ok(())
    }

    fn add_bytes(&mut self, subject: &str, property: NamedNodeRef<'_>, bytes: &[u8]) {
        blob::parts(bytes)
            .for_each(|part| self.add(layout::RECORD, format!("{subject} {property} {part}")));
    }
}

/// With prefixes, which fit three times as much into a request.
fn staged(stage: &str, triples: &[String], prefixes: &mut BTreeMap<String, usize>) -> String {
    let mut shorten = |term: &str| {
        let iri = term
            .strip_prefix('<')
            .and_then(|rest| rest.strip_suffix('>'))
            .unwrap_or_default();
        let namespace =
            iri.trim_end_matches(|sign: char| sign.is_ascii_alphanumeric() || sign == '_');
        let (name, next) = (&iri[namespace.len()..], prefixes.len());
        match name.starts_with(char::is_alphabetic) && namespace.ends_with(['#', '/']) {
            true => format!(
                "p{}:{name}",
                prefixes.entry(namespace.to_owned()).or_insert(next)
            ),
            false => term.to_owned(),
        }
    };
    let triples = triples
        .iter()
        .map(|triple| layout::list(triple.splitn(3, ' ').map(&mut shorten), " "));
    template!(
        "stage",
        stage = stage,
        triples = layout::list(triples, " .\n")
    )
}

pub fn pattern_in(graph: Option<&str>) -> String {
    graph.map_or_else(
        || PATTERN.to_owned(),
        |graph| format!("GRAPH {graph} {{ {PATTERN} }}"),
    )
}

impl Remote {
    pub(super) fn update(&self, operations: &[String]) -> Result<(), RemoteError> {
        let (url, mut text) = (&self.address.update, operations.join(" ;\n"));
        if self.dialect() == Dialect::Virtuoso {
            if text.len() > VIRTUOSO_MAX_BYTES {
                let reason = "Virtuoso takes no more than 10 MB at once; make the change in parts";
                return Err(RemoteError::Refused(reason.to_owned()));
            }
            // One transaction, whatever the server's default is.
            text.insert_str(0, "DEFINE sql:log-enable 1\n");
        }
        // A servlet container takes only small forms, and Virtuoso nothing but forms.
        let request = match self.address.is_rdf4j {
            true => client::post(
                url,
                "application/sparql-update; charset=utf-8",
                text,
                RESULTS,
            ),
            false => client::form(url, [("update", text.as_str())], RESULTS),
        };
        self.client.call(&self.address, request).map(drop)
    }
}
