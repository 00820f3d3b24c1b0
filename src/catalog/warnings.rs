//! Tells an engineer what will not work in a description that is valid RDF.

use std::collections::BTreeSet;

use super::{Action, Reader, RestInterface, Skill};
use crate::rdf::DEFAULT_BASE;
use crate::repository::{Kind, Upload, UploadSummary};
use crate::store::{Store, TermId, Triple};
use crate::vocabulary::{Command, InferredStore, misspelling, namespace, term};

/// Past this many of one code, a reader learns nothing more.
const MAX_PER_CODE: usize = 50;

#[derive(Debug)]
pub struct Warning {
    /// Stable, for programs.
    pub code: &'static str,
    pub message: String,
}

#[derive(Default)]
pub struct Warnings {
    list: Vec<Warning>,
    counts: std::collections::BTreeMap<&'static str, usize>,
}

impl Warnings {
    /// What shows in the text alone.
    pub fn of_upload(upload: &Upload) -> Self {
        let mut warnings = Self::default();
        if upload.parsed.encoding_guessed {
            warnings.add(
                "encoding-guessed",
                "the text is not UTF-8 and names no other encoding; it was read as Windows-1252",
            );
        }
        if upload
            .parsed
            .quads
            .iter()
            .any(|quad| !quad.graph_name.is_default_graph())
        {
            warnings.add(
                "graphs-merged",
                "the document names graphs; their triples are all kept in the document's own graph",
            );
        }
        warnings
    }

    /// The knowledge already holds the document.
    pub fn check_document(&mut self, inferred_store: &InferredStore, survey: &UploadSummary) {
        let store = &inferred_store.store;
        let iris: BTreeSet<_> = BTreeSet::from_iter(survey.triples.iter().flatten())
            .into_iter()
            .filter_map(|term| match store.terms.get(*term)? {
                oxrdf::Term::Literal(literal) => Some(literal.datatype().as_str()),
                _ => store.terms.iri(*term),
            })
            .collect();
        if let Some(iri) = iris.iter().find(|iri| iri.starts_with(DEFAULT_BASE)) {
            let message = format!(
                "relative IRIs were resolved against <{DEFAULT_BASE}>, giving <{iri}> for one; \
                 declare a base to keep them apart from those of other documents"
            );
            self.add("relative-iris", message);
        }
        if !inferred_store.infers() {
            return;
        }
        iris.into_iter().for_each(|iri| self.check_spelling(iri));
        survey
            .triples
            .iter()
            .for_each(|triple| self.check_triple(inferred_store, *triple));
        for kind in &survey.unnamed {
            self.add(
                "no-iri",
                format!("a {kind} is a blank node; without an IRI it is not listed"),
            );
        }
        for node in survey
            .defines
            .skills
            .iter()
            .filter_map(|iri| Kind::Skill.find(store, iri))
        {
            self.check_skill(store, node);
        }
    }

    pub fn finish(mut self) -> Vec<Warning> {
        for (code, count) in self
            .counts
            .into_iter()
            .filter(|(_, count)| *count > MAX_PER_CODE)
        {
            let message = format!(
                "{} more warnings of this kind are left out",
                count - MAX_PER_CODE
            );
            self.list.push(Warning { code, message });
        }
        self.list
    }

    fn add(&mut self, code: &'static str, message: impl Into<String>) {
        let count = self.counts.entry(code).or_default();
        *count += 1;
        if *count <= MAX_PER_CODE {
            self.list.push(Warning {
                code,
                message: message.into(),
            });
        }
    }

    fn check_spelling(&mut self, iri: &str) {
        // Looking for the nearest term is slow.
        if self
            .counts
            .get("unknown-term")
            .is_some_and(|count| *count > 10 * MAX_PER_CODE)
        {
            return;
        }
        if let Some(found) = misspelling(iri) {
            let hint = found
                .suggestion
                .map(|meant| format!("; did you mean <{meant}>?"));
            let hint = hint.unwrap_or_default();
            self.add(
                "unknown-term",
                format!("<{iri}> is not a term of its namespace{hint}"),
            );
        }
    }

    fn check_triple(
        &mut self,
        inferred_store: &InferredStore,
        triple @ [subject, predicate, object]: Triple,
    ) {
        let store = &inferred_store.store;
        let text = |node| store.terms.text(node).unwrap_or_default();
        if inferred_store.is_overruled(triple) {
            let [s, p, o] = triple.map(text);
            let message =
                format!("<{s}> <{p}> <{o}> would redefine a built-in term, and has no effect");
            self.add("axiom-ignored", message);
        }
        let links = [
            term::PROVIDES_SKILL,
            term::PROVIDES_CAPABILITY,
            term::IS_REALIZED_BY,
        ];
        let is_link = || {
            links
                .iter()
                .any(|link| store.merge.contains([subject, *link, object]))
        };
        if object.is_literal() && is_link() {
            let [s, p, o] = triple.map(text);
            self.add(
                "literal-link",
                format!("<{s}> <{p}> leads to the text {o:?}, not to an IRI"),
            );
        }
        if predicate == term::IMPORTS {
            let iri = text(object);
            let is_known = namespace::is_built_in_ontology(iri)
                || store.merge.contains([object, term::TYPE, term::ONTOLOGY]);
            if !is_known {
                self.add(
                    "import-not-fetched",
                    format!("imports are never fetched; upload <{iri}> too"),
                );
            }
        }
    }

    fn check_skill(&mut self, store: &Store, node: TermId) {
        let skill = Skill::read(&Reader::new(store), node);
        let iri = &skill.iri;
        if store
            .merge
            .subjects(term::PROVIDES_SKILL, node)
            .next()
            .is_none()
        {
            self.add("no-module", format!("no module provides the skill <{iri}>"));
        }
        if !skill.has_rest_endpoint() && skill.opc_ua.is_none() && skill.limitations.is_none() {
            self.add(
                "no-endpoint",
                format!("the skill <{iri}> has no endpoint, so it cannot be executed"),
            );
        }
        self.check_rest(&skill);
        self.check_opc_ua(&skill);
        for (role, variables) in [("parameter", &skill.parameters), ("output", &skill.outputs)] {
            let mut names = BTreeSet::new();
            for variable in variables {
                let about = format!("the {role} <{}> of the skill <{iri}>", variable.iri);
                match &variable.name {
                    None => self.add("no-name", format!("{about} has no name")),
                    Some(name) if !names.insert(name) => self.add(
                        "duplicate-name",
                        format!("{about} is named {name:?}, like another {role} of that skill"),
                    ),
                    Some(_) => {}
                }
                let mut written = variable.default.iter().chain(&variable.options);
                let misfits = |text: &&String| {
                    variable
                        .value_type
                        .read_text(super::unquote(text))
                        .is_none()
                };
                if let Some(text) = written.find(misfits) {
                    let expected = variable.value_type;
                    self.add(
                        "bad-value",
                        format!("{about} takes {expected}, which {text:?} is not"),
                    );
                }
            }
        }
    }

    fn check_opc_ua(&mut self, skill: &Skill) {
        let (iri, Some(interface)) = (&skill.iri, skill.driven_opc_ua()) else {
            return;
        };
        if let Some(problem) = interface.state_problem {
            self.add(
                "bad-state-variable",
                format!("the skill <{iri}> will refuse runs: {problem}"),
            );
        }
        for problem in &interface.problems {
            self.add(
                "bad-endpoint",
                format!("an OPC UA endpoint of the skill <{iri}> {problem}"),
            );
        }
        self.check_actions(skill, interface.actions().collect(), |action| {
            interface.way(action).err()
        });
        for parameter in skill
            .parameters
            .iter()
            .filter(|parameter| parameter.node.is_none())
        {
            let message = format!(
                "the parameter <{}> has no single OpcUa:nodeId, so it cannot be written",
                parameter.iri
            );
            self.add("no-node", message);
        }
    }

    fn check_rest(&mut self, skill: &Skill) {
        let iri = &skill.iri;
        for (base, reason) in skill.rest.iter().flat_map(|rest| &rest.bad_bases) {
            let message = format!("the base {base:?} of the skill <{iri}> is unusable: {reason}");
            self.add("bad-endpoint", message);
        }
        let described = skill.rest.iter().flat_map(RestInterface::actions).collect();
        self.check_actions(skill, described, |action| {
            skill.rest_for(action)?.method(action).err()
        });
    }

    fn check_actions(
        &mut self,
        skill: &Skill,
        described: BTreeSet<Action>,
        refusal: impl Fn(Action) -> Option<String>,
    ) {
        for action in &described | &BTreeSet::from([Action::Command(Command::Start)]) {
            if let Some(reason) = refusal(action) {
                let code = if described.contains(&action) {
                    "ambiguous-command"
                } else {
                    "no-start"
                };
                self.add(
                    code,
                    format!("the skill <{}> will refuse {action}: {reason}", skill.iri),
                );
            }
        }
    }
}
