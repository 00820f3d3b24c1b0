//! Describes a run as RDF, in the terms of the W3C provenance ontology (PROV-O).

use jiff::Timestamp;
use oxrdf::vocab::{rdf, rdfs, xsd};
use oxrdf::{Literal, NamedNode, Term, Triple};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::Value as Json;

use super::run::{DescriptionUsed, Run, SeenState, Subject};
use crate::vocabulary::namespace::{PROV, RDF, SKILLGRAPH};

impl Run {
    /// The run is an activity of its skill, which used the parameters and generated the outputs.
    pub fn provenance(&self) -> Vec<Triple> {
        let mut graph = RunGraph {
            run: NamedNode::new_unchecked(format!("urn:uuid:{}", self.id)),
            triples: Vec::new(),
        };
        graph.add_activity(self);
        if let Some(skill) = &self.skill {
            graph.add_skill(NamedNode::new_unchecked(skill.as_str()));
        }
        if let Some(description) = &self.description {
            graph.add_description(description);
        }
        for (name, value) in self.sent.as_ref().unwrap_or(&self.request.parameters) {
            graph.add_parameter(name, value);
        }
        for (name, value) in self.outputs.iter().flatten() {
            graph.add_output(name, value);
        }
        for (index, seen) in self.states.iter().enumerate() {
            graph.add_state(index, seen);
        }
        graph.triples
    }
}

/// The triples about one run, while they are being collected.
struct RunGraph {
    run: NamedNode,
    triples: Vec<Triple>,
}

impl RunGraph {
    fn add_activity(&mut self, run: &Run) {
        self.add_to_run(rdf::TYPE.into(), prov("Activity"));
        self.add_to_run(skillgraph("status"), Literal::from(run.status.name()));
        self.add_to_run(skillgraph("work"), Literal::from(run.work().name()));
        if let Some(user) = run.origin.user.as_deref() {
            self.add_to_run(skillgraph("user"), Literal::from(user));
        }
        if let Some(order) = run.order() {
            let order = NamedNode::new_unchecked(order.urn().to_string());
            self.add_to_run(skillgraph("order"), order);
        }
        if let Some(error) = run.error.as_deref() {
            self.add_to_run(rdfs::COMMENT.into(), Literal::from(error));
        }
        if let Some(started) = run.started {
            self.add_to_run(prov("startedAtTime"), date_time(started));
        }
        if let Some(finished) = run.finished {
            self.add_to_run(prov("endedAtTime"), date_time(finished));
        }
        if let Subject::Capability(iri) = &run.request.subject {
            let capability = NamedNode::new_unchecked(iri.as_str());
            self.add_to_run(skillgraph("capability"), capability);
        }
    }

    fn add_skill(&mut self, skill: NamedNode) {
        self.add_to_run(prov("wasAssociatedWith"), skill.clone());
        self.add(&skill, rdf::TYPE.into(), prov("Agent"));
    }

    fn add_description(&mut self, description: &DescriptionUsed) {
        let document = description.document.graph_iri();
        let plan =
            NamedNode::new_unchecked(format!("{document}:revision:{}", description.revision));
        self.add_to_run(prov("used"), plan.clone());
        self.add(&plan, rdf::TYPE.into(), prov("Plan"));
        self.add(
            &plan,
            prov("specializationOf"),
            NamedNode::new_unchecked(document),
        );
    }

    fn add_parameter(&mut self, name: &str, value: &Json) {
        let entity = self.add_entity("parameter", name, value);
        self.add_to_run(prov("used"), entity);
    }

    fn add_output(&mut self, name: &str, value: &Json) {
        let entity = self.add_entity("output", name, value);
        self.add_to_run(prov("generated"), entity.clone());
        self.add(&entity, prov("wasGeneratedBy"), self.run.clone());
    }

    /// Describes a named value, and returns its node.
    fn add_entity(&mut self, kind: &str, name: &str, value: &Json) -> NamedNode {
        let entity = self.part_of_run(kind, name);
        self.add(&entity, rdf::TYPE.into(), prov("Entity"));
        self.add(&entity, rdfs::LABEL.into(), Literal::from(name));
        if let Some(value) = literal(value) {
            self.add(&entity, prov("value"), value);
        }
        entity
    }

    fn add_state(&mut self, index: usize, seen: &SeenState) {
        let event = self.part_of_run("state", &index.to_string());
        let state = NamedNode::new_unchecked(seen.state.iri());
        self.add_to_run(skillgraph("passedThrough"), event.clone());
        self.add(&event, rdf::TYPE.into(), prov("InstantaneousEvent"));
        self.add(&event, skillgraph("state"), state);
        self.add(&event, prov("atTime"), date_time(seen.time));
    }

    /// The run's IRI with a fragment, such as `#parameter-depth`.
    fn part_of_run(&self, kind: &str, name: &str) -> NamedNode {
        let name = utf8_percent_encode(name, NON_ALPHANUMERIC);
        NamedNode::new_unchecked(format!("{}#{kind}-{name}", self.run.as_str()))
    }

    fn add_to_run(&mut self, predicate: NamedNode, object: impl Into<Term>) {
        self.triples
            .push(Triple::new(self.run.clone(), predicate, object));
    }

    fn add(&mut self, subject: &NamedNode, predicate: NamedNode, object: impl Into<Term>) {
        self.triples
            .push(Triple::new(subject.clone(), predicate, object));
    }
}

fn prov(name: &str) -> NamedNode {
    NamedNode::new_unchecked(format!("{PROV}{name}"))
}

fn skillgraph(name: &str) -> NamedNode {
    NamedNode::new_unchecked(format!("{SKILLGRAPH}{name}"))
}

fn date_time(time: Timestamp) -> Term {
    Literal::new_typed_literal(time.to_string(), xsd::DATE_TIME).into()
}

/// `None` for null.
fn literal(value: &Json) -> Option<Literal> {
    let datatype = match value {
        Json::Null => return None,
        Json::String(text) => return Some(text.as_str().into()),
        Json::Bool(_) => xsd::BOOLEAN.into(),
        Json::Number(number) if number.is_f64() => xsd::DOUBLE.into(),
        Json::Number(_) => xsd::INTEGER.into(),
        Json::Array(_) | Json::Object(_) => NamedNode::new_unchecked(format!("{RDF}JSON")),
    };
    Some(Literal::new_typed_literal(value.to_string(), datatype))
}
