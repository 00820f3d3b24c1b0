//! Reads quads, documents and revisions from the store.

use std::collections::BTreeMap;

use bytes::Bytes;
use oxrdf::vocab::xsd;
use oxrdf::{GraphName, Literal, NamedNode, NamedNodeRef, NamedOrBlankNode, Quad, Term};

use super::layout::{self, NOT_DATA, UNNAMED};
use super::{Dialect, Remote, RemoteError, blob, damaged, rows};
use crate::repository::{Document, DocumentId, Revision};
use crate::sparql::template;
use crate::vocabulary::Need;

/// Narrows a read to the rows that `choice` binds and `condition` lets through.
#[derive(Default)]
pub struct Scope {
    choice: String,
    condition: String,
}

impl Scope {
    pub fn each(variables: &str, rows: &[String]) -> Vec<Self> {
        let choices = layout::choices(variables, rows).into_iter();
        choices
            .map(|choice| Self {
                choice,
                ..Self::default()
            })
            .collect()
    }

    pub fn foreign_blanks() -> Self {
        Self {
            condition: format!("FILTER{}", template!("is-foreign-blank")),
            ..Self::default()
        }
    }
}

impl Remote {
    /// As they were written.
    pub(super) fn fetch(&self, needs: &[Need]) -> Result<Vec<Quad>, RemoteError> {
        if needs.contains(&Need::Everything) {
            return self.as_written(self.asserted(&[Scope::default()])?);
        }
        let [mut graphs, mut subjects, mut predicates, mut objects] = [const { Vec::new() }; 4];
        let mut quads = Vec::new();
        for need in needs {
            match need {
                Need::Graph(None) => {
                    graphs.push(UNNAMED.to_string());
                    quads = self.in_no_graph(&[Scope::default()])?;
                }
                Need::Graph(Some(term)) if !term.is_literal() => graphs.push(layout::stored(term)),
                Need::Subject(term) if !term.is_literal() => subjects.push(layout::stored(term)),
                Need::Predicate(term) if term.is_named_node() => {
                    predicates.push(layout::stored(term))
                }
                Need::Object(term) => objects.extend(
                    self.dialect()
                        .variants(self.dialect().spell(layout::stored(term))),
                ),
                _ => {}
            }
        }
        let places = [("?s", subjects), ("?p", predicates), ("?o", objects)];
        let mut scopes = Vec::from_iter(
            places
                .iter()
                .flat_map(|(place, all)| Scope::each(place, all)),
        );
        // No query can name these, so all of them are read.
        let is_unnameable = |need: &Need| matches!(need, Need::Subject(t) | Need::Object(t) if layout::is_foreign_blank(t));
        scopes.extend(needs.iter().any(is_unnameable).then(Scope::foreign_blanks));
        quads.extend(self.asserted(&scopes)?);
        quads.extend(self.in_graphs(&Scope::each("?g", &graphs), &NOT_DATA)?);
        self.as_written(quads)
    }

    /// As the store spells them.
    pub(super) fn asserted(&self, scopes: &[Scope]) -> Result<Vec<Quad>, RemoteError> {
        let mut quads = self.in_graphs(scopes, &NOT_DATA)?;
        quads.extend(self.in_no_graph(scopes)?);
        Ok(quads)
    }

    pub(super) fn in_graphs(
        &self,
        scopes: &[Scope],
        hidden: &[NamedNodeRef<'_>],
    ) -> Result<Vec<Quad>, RemoteError> {
        let (hidden, columns) = (layout::list(hidden, ", "), self.further_columns());
        self.quads(scopes.iter().map(|Scope { choice, condition }| {
            template!(
                "graph-quads",
                columns = columns,
                choice = choice,
                hidden = hidden,
                condition = condition
            )
        }))
    }

    fn in_no_graph(&self, scopes: &[Scope]) -> Result<Vec<Quad>, RemoteError> {
        let Some(from) = self.dataset_of_no_graph() else {
            return Ok(Vec::new());
        };
        self.quads(scopes.iter().map(|Scope { choice, condition }| {
            template!(
                "default-quads",
                columns = "",
                from = from,
                choice = choice,
                condition = condition
            )
        }))
    }

    fn dataset_of_no_graph(&self) -> Option<String> {
        match self.dialect() {
            Dialect::Standard => Some(String::new()),
            Dialect::Union => Some(format!("FROM {}", layout::NIL)),
            Dialect::Virtuoso => None,
        }
    }

    /// Virtuoso prints six digits of a double, unless it is asked for the text.
    fn further_columns(&self) -> &'static str {
        if self.dialect() == Dialect::Virtuoso {
            "(STR(?o) AS ?text)"
        } else {
            ""
        }
    }

    fn quads(&self, queries: impl Iterator<Item = String>) -> Result<Vec<Quad>, RemoteError> {
        let mut quads = Vec::new();
        for query in queries {
            quads.extend(
                self.select(&query, ["g", "s", "p", "o", "text"])?
                    .into_iter()
                    .filter_map(quad),
            );
        }
        Ok(quads)
    }

    /// The number of asserted quads, without those in the given graphs.
    pub fn count(&self, without: &[NamedNodeRef<'_>]) -> Result<i64, RemoteError> {
        let hidden = layout::list(NOT_DATA.iter().chain(without), ", ");
        let unnamed = self
            .dataset_of_no_graph()
            .map(|from| template!("default-count", from = from));
        let mut total = 0_i64;
        for query in unnamed
            .into_iter()
            .chain([template!("graph-count", hidden = hidden)])
        {
            for [count] in self.select(&query, ["count"])? {
                total = total.saturating_add(rows::text(count.as_ref()).parse().map_err(damaged)?);
            }
        }
        Ok(total)
    }

    pub fn graphs(&self) -> Result<Vec<Term>, RemoteError> {
        let all = self
            .select(&template!("graphs"), ["g"])?
            .into_iter()
            .filter_map(|[graph]| graph);
        Ok(all
            .filter(|graph| is_valid(graph) && !is_internal(rows::text(Some(graph))))
            .collect())
    }

    pub fn has_graph(&self, graph: &Term) -> Result<bool, RemoteError> {
        let query = template!("graph-exists", graph = layout::stored(graph));
        Ok(!is_internal(rows::text(Some(graph))) && !self.select(&query, ["s"])?.is_empty())
    }

    pub(super) fn documents(&self) -> Result<Vec<Document>, RemoteError> {
        blob::join(self.recorded(layout::DOCUMENT, None)?)?
            .values()
            .map(|json| blob::parse(json))
            .collect()
    }

    pub(super) fn namespaces(&self) -> Result<BTreeMap<String, String>, RemoteError> {
        let found = blob::join(self.recorded(layout::NAMESPACES, None)?)?.pop_first();
        found.map_or_else(|| Ok(BTreeMap::new()), |(_, json)| blob::parse(&json))
    }

    pub fn revisions(&self, document: DocumentId) -> Result<Vec<(u32, Revision)>, RemoteError> {
        let nodes = self.revision_nodes(document)?;
        let names = Vec::from_iter(nodes.values().map(ToString::to_string));
        let found = blob::join(self.recorded(layout::REVISION, Some(&names))?)?;
        let described = nodes
            .iter()
            .filter_map(|(number, node)| Some((*number, found.get(node.as_str())?)));
        described
            .map(|(number, json)| Ok((number, blob::parse(json)?)))
            .collect()
    }

    pub fn revision(
        &self,
        document: DocumentId,
        number: u32,
    ) -> Result<Option<(Revision, Bytes)>, RemoteError> {
        let Some(node) = self.revision_nodes(document)?.remove(&number) else {
            return Ok(None);
        };
        let read = |property| blob::join(self.recorded(property, Some(&[node.to_string()]))?);
        let found = read(layout::REVISION)?
            .pop_first()
            .zip(read(layout::BYTES)?.pop_first());
        found
            .map(|((_, json), (_, bytes))| Ok((blob::parse(&json)?, bytes.into())))
            .transpose()
    }

    fn revision_nodes(
        &self,
        document: DocumentId,
    ) -> Result<BTreeMap<u32, NamedNode>, RemoteError> {
        let query = template!(
            "revisions",
            document = NamedNode::new_unchecked(document.graph_iri())
        );
        let rows = self
            .select(&query, ["revision", "number"])?
            .into_iter()
            .map(|[node, number]| {
                let node = NamedNode::new(rows::text(node.as_ref())).map_err(damaged)?;
                Ok((rows::text(number.as_ref()).parse().map_err(damaged)?, node))
            });
        let mut rows = rows.collect::<Result<Vec<_>, RemoteError>>()?;
        // Two nodes may have given out one number at once; the later revision then has it.
        rows.sort();
        Ok(rows.into_iter().collect())
    }
}

pub fn is_internal(graph: &str) -> bool {
    NOT_DATA
        .iter()
        .chain([&UNNAMED])
        .any(|name| name.as_str() == graph)
}

/// Some stores hold what is no RDF, and that must never become part of a request.
fn quad([graph, subject, predicate, object, text]: [Option<Term>; 5]) -> Option<Quad> {
    if ![&graph, &subject, &predicate, &object]
        .into_iter()
        .flatten()
        .all(is_valid)
    {
        return None;
    }
    let object = match (object?, text) {
        (Term::Literal(rough), Some(text))
            if [xsd::DOUBLE, xsd::BOOLEAN].contains(&rough.datatype()) =>
        {
            Literal::new_typed_literal(rows::text(Some(&text)), rough.datatype()).into()
        }
        (object, _) => object,
    };
    let graph = match graph.filter(|graph| graph.as_ref() != UNNAMED.into()) {
        Some(name) => NamedOrBlankNode::try_from(name).ok()?.into(),
        None => GraphName::DefaultGraph,
    };
    let (subject, predicate) = (
        NamedOrBlankNode::try_from(subject?).ok()?,
        NamedNode::try_from(predicate?).ok()?,
    );
    Some(Quad::new(subject, predicate, object, graph))
}

pub fn is_valid(term: &Term) -> bool {
    match term {
        Term::NamedNode(node) => NamedNodeRef::new(node.as_str()).is_ok(),
        Term::BlankNode(_) => true,
        Term::Literal(literal) => match literal.language() {
            Some(language) => Literal::new_language_tagged_literal("", language).is_ok(),
            None => NamedNodeRef::new(literal.datatype().as_str()).is_ok(),
        },
    }
}
