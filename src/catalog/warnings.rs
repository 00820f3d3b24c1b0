//! Tells an engineer what will not work in a description that is valid RDF.

use std::collections::{BTreeMap, BTreeSet};

use super::action::Action;
use super::reader::Reader;
use super::rest::{BadBase, RestInterface};
use super::skill::Skill;
use super::variable::Variable;
use crate::rdf::{DEFAULT_BASE, Iri};
use crate::repository::{ThingKind, Upload, UploadSummary};
use crate::store::{Store, TermId, Triple};
use crate::vocabulary::{Command, InferredStore, misspelling, namespace, term};

/// Past this many of one code, a reader learns nothing more.
const MAX_PER_CODE: usize = 50;

/// Looking for the nearest term is slow, so the spelling check ends after this many finds.
const MAX_MISSPELLINGS: usize = 10 * MAX_PER_CODE;

/// One thing that is wrong with a document.
#[derive(Debug)]
pub struct Warning {
    /// The code is stable, so that programs can rely on it.
    pub code: &'static str,
    pub message: String,
}

/// Gathers the warnings about one upload.
#[derive(Default)]
pub struct Warnings {
    list: Vec<Warning>,
    /// How often each code has come up, including the warnings that are not in the list.
    counts: BTreeMap<&'static str, usize>,
}

impl Warnings {
    /// Begins with what shows in the text alone.
    pub fn of_upload(upload: &Upload) -> Self {
        let parsed = &upload.parsed;
        let mut warnings = Self::default();
        if parsed.encoding_guessed {
            warnings.add(
                "encoding-guessed",
                "the text is not UTF-8 and names no other encoding; it was read as Windows-1252",
            );
        }
        if parsed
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

    /// Adds what shows once the document is in the store, where it must be by now.
    pub fn check_document(&mut self, inferred_store: &InferredStore, summary: &UploadSummary) {
        let store = &inferred_store.store;
        let iris = iris_used_by(store, summary);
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

        for iri in iris {
            self.check_spelling(iri);
        }
        for &triple in &summary.triples {
            self.check_axiom(inferred_store, triple);
            self.check_link(store, triple);
            self.check_import(store, triple);
        }
        for kind in &summary.unnamed {
            let message = format!("a {kind} is a blank node; without an IRI it is not listed");
            self.add("no-iri", message);
        }
        for iri in &summary.defines.skills {
            if let Some(node) = ThingKind::Skill.find(store, iri) {
                self.check_skill(store, node);
            }
        }
    }

    /// The warnings, followed by a count of those that are left out.
    pub fn finish(mut self) -> Vec<Warning> {
        for (code, count) in self.counts {
            if count > MAX_PER_CODE {
                let left_out = count - MAX_PER_CODE;
                let message = format!("{left_out} more warnings of this kind are left out");
                self.list.push(Warning { code, message });
            }
        }
        self.list
    }

    fn add(&mut self, code: &'static str, message: impl Into<String>) {
        let count = self.counts.entry(code).or_default();
        *count += 1;
        if *count <= MAX_PER_CODE {
            let message = message.into();
            self.list.push(Warning { code, message });
        }
    }

    fn check_spelling(&mut self, iri: &str) {
        const CODE: &str = "unknown-term";

        if self
            .counts
            .get(CODE)
            .is_some_and(|count| *count > MAX_MISSPELLINGS)
        {
            return;
        }
        let Some(found) = misspelling(iri) else {
            return;
        };
        let hint = match found.suggestion {
            Some(meant) => format!("; did you mean <{meant}>?"),
            None => String::new(),
        };
        self.add(
            CODE,
            format!("<{iri}> is not a term of its namespace{hint}"),
        );
    }

    fn check_axiom(&mut self, inferred_store: &InferredStore, triple: Triple) {
        if inferred_store.is_overruled(triple) {
            let [subject, predicate, object] = texts_of(&inferred_store.store, triple);
            let message = format!(
                "<{subject}> <{predicate}> <{object}> would redefine a built-in term, \
                 and has no effect"
            );
            self.add("axiom-ignored", message);
        }
    }

    fn check_link(&mut self, store: &Store, triple: Triple) {
        let [subject, _, object] = triple;
        let links = [
            term::PROVIDES_SKILL,
            term::PROVIDES_CAPABILITY,
            term::IS_REALIZED_BY,
        ];
        let is_stored = |link: &TermId| store.merged.contains([subject, *link, object]);
        if object.is_literal() && links.iter().any(is_stored) {
            let [subject, predicate, text] = texts_of(store, triple);
            let message =
                format!("<{subject}> <{predicate}> leads to the text {text:?}, not to an IRI");
            self.add("literal-link", message);
        }
    }

    fn check_import(&mut self, store: &Store, triple: Triple) {
        let [_, term::IMPORTS, ontology] = triple else {
            return;
        };
        let iri = store.terms.text(ontology).unwrap_or_default();
        let is_known = namespace::is_built_in_ontology(iri)
            || store
                .merged
                .contains([ontology, term::TYPE, term::ONTOLOGY]);
        if !is_known {
            let message = format!("imports are never fetched; upload <{iri}> too");
            self.add("import-not-fetched", message);
        }
    }

    fn check_skill(&mut self, store: &Store, node: TermId) {
        let skill = Skill::read(&Reader::new(store), node);
        let iri = &skill.iri;
        let mut modules = store.merged.subjects(term::PROVIDES_SKILL, node);
        if modules.next().is_none() {
            self.add("no-module", format!("no module provides the skill <{iri}>"));
        }
        if !skill.has_rest_endpoint() && skill.opc_ua.is_none() && skill.limitations.is_none() {
            let message = format!("the skill <{iri}> has no endpoint, so it cannot be executed");
            self.add("no-endpoint", message);
        }
        self.check_rest(&skill);
        self.check_opc_ua(&skill);
        self.check_variables(iri, "parameter", &skill.parameters);
        self.check_variables(iri, "output", &skill.outputs);
    }

    /// `role` is what messages call these variables.
    fn check_variables(&mut self, skill: &Iri, role: &str, variables: &[Variable]) {
        let mut names = BTreeSet::new();
        for variable in variables {
            let subject = format!("the {role} <{}> of the skill <{skill}>", variable.iri);
            if let Some(name) = &variable.name {
                let is_new = names.insert(name);
                if !is_new {
                    let message =
                        format!("{subject} is named {name:?}, like another {role} of that skill");
                    self.add("duplicate-name", message);
                }
            } else {
                self.add("no-name", format!("{subject} has no name"));
            }

            let mut written = variable.default.iter().chain(&variable.options);
            if let Some(text) = written.find(|text| variable.parse(text).is_none()) {
                let expected = variable.value_type;
                let message = format!("{subject} takes {expected}, which {text:?} is not");
                self.add("bad-value", message);
            }
        }
    }

    fn check_opc_ua(&mut self, skill: &Skill) {
        let Some(interface) = skill.driven_opc_ua() else {
            return;
        };
        let iri = &skill.iri;
        if let Some(problem) = interface.state_problem {
            let message = format!("the skill <{iri}> will refuse runs: {problem}");
            self.add("bad-state-variable", message);
        }
        for problem in &interface.problems {
            let message = format!("an OPC UA endpoint of the skill <{iri}> {problem}");
            self.add("bad-endpoint", message);
        }
        let described = interface.actions().collect();
        self.check_actions(skill, described, |action| {
            interface.command_action(action).err()
        });
        for parameter in &skill.parameters {
            if parameter.node.is_none() {
                let message = format!(
                    "the parameter <{}> has no single OpcUa:nodeId, so it cannot be written",
                    parameter.iri
                );
                self.add("no-node", message);
            }
        }
    }

    fn check_rest(&mut self, skill: &Skill) {
        let iri = &skill.iri;
        for BadBase { text, reason } in skill.rest.iter().flat_map(|rest| &rest.bad_bases) {
            let message = format!("the base {text:?} of the skill <{iri}> is unusable: {reason}");
            self.add("bad-endpoint", message);
        }
        let described = skill.rest.iter().flat_map(RestInterface::actions).collect();
        self.check_actions(skill, described, |action| {
            skill.rest_interface_for(action)?.method(action).err()
        });
    }

    /// Checks Start and each described action. `refusal` says why an action cannot be carried out.
    fn check_actions(
        &mut self,
        skill: &Skill,
        described: BTreeSet<Action>,
        refusal: impl Fn(Action) -> Option<String>,
    ) {
        let mut actions = described.clone();
        actions.insert(Action::Command(Command::Start));
        for action in actions {
            let Some(reason) = refusal(action) else {
                continue;
            };
            let code = if described.contains(&action) {
                "ambiguous-command"
            } else {
                "no-start"
            };
            let message = format!("the skill <{}> will refuse {action}: {reason}", skill.iri);
            self.add(code, message);
        }
    }
}

/// The IRIs in the triples of an upload, including the datatypes of its literals.
fn iris_used_by<'a>(store: &'a Store, summary: &UploadSummary) -> BTreeSet<&'a str> {
    let nodes: BTreeSet<TermId> = summary.triples.iter().flatten().copied().collect();
    let iri_of = |node| match store.terms.get(node)? {
        oxrdf::Term::Literal(literal) => Some(literal.datatype().as_str()),
        _ => store.terms.iri(node),
    };
    nodes.into_iter().filter_map(iri_of).collect()
}

fn texts_of(store: &Store, triple: Triple) -> [&str; 3] {
    triple.map(|node| store.terms.text(node).unwrap_or_default())
}
