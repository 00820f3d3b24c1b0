//! A run in the terms of PROV-O.

use jiff::Timestamp;
use oxrdf::vocab::{rdf, rdfs, xsd};
use oxrdf::{Literal, NamedNode, Term, Triple};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::Value as Json;

use super::{Run, Subject};
use crate::vocabulary::namespace::{OWN, PROV};

impl Run {
    /// The run is an activity of its skill, which used the parameters and generated the outputs.
    pub fn provenance(&self) -> Vec<Triple> {
        let run = NamedNode::new_unchecked(format!("urn:uuid:{}", self.id));
        let part = |kind: &str, name: &str| {
            let name = utf8_percent_encode(name, NON_ALPHANUMERIC);
            NamedNode::new_unchecked(format!("{}#{kind}-{name}", run.as_str()))
        };
        let mut triples = Vec::new();
        let mut say = |subject: &NamedNode, predicate: NamedNode, object: Option<Term>| {
            triples.extend(object.map(|object| Triple::new(subject.clone(), predicate, object)));
        };
        let node = |node: &NamedNode| Some(node.clone().into());
        let text = |text: &str| Some(Literal::from(text).into());

        say(&run, rdf::TYPE.into(), node(&prov("Activity")));
        say(&run, own("status"), text(self.status.name()));
        say(&run, own("work"), text(self.work().name()));
        say(
            &run,
            own("user"),
            self.origin.user.as_deref().and_then(text),
        );
        let order = self
            .order()
            .map(|id| NamedNode::new_unchecked(id.urn().to_string()));
        say(&run, own("order"), order.map(Term::from));
        say(
            &run,
            rdfs::COMMENT.into(),
            self.error.as_deref().and_then(text),
        );
        say(&run, prov("startedAtTime"), self.started.map(time));
        say(&run, prov("endedAtTime"), self.finished.map(time));
        if let Subject::Capability(iri) = &self.request.subject {
            say(
                &run,
                own("capability"),
                node(&NamedNode::new_unchecked(iri.as_str())),
            );
        }
        if let Some(skill) = self
            .skill
            .as_ref()
            .map(|iri| NamedNode::new_unchecked(iri.as_str()))
        {
            say(&run, prov("wasAssociatedWith"), node(&skill));
            say(&skill, rdf::TYPE.into(), node(&prov("Agent")));
        }
        if let Some(description) = &self.description {
            let document = description.document.graph_iri();
            let plan =
                NamedNode::new_unchecked(format!("{document}:revision:{}", description.revision));
            say(&run, prov("used"), node(&plan));
            say(&plan, rdf::TYPE.into(), node(&prov("Plan")));
            say(
                &plan,
                prov("specializationOf"),
                node(&NamedNode::new_unchecked(document)),
            );
        }
        let parameters = self
            .sent
            .as_ref()
            .unwrap_or(&self.request.parameters)
            .iter();
        let outputs = self.outputs.iter().flatten().map(|entry| (true, entry));
        for (is_output, (name, value)) in parameters.map(|entry| (false, entry)).chain(outputs) {
            let entity = part(if is_output { "output" } else { "parameter" }, name);
            say(&entity, rdf::TYPE.into(), node(&prov("Entity")));
            say(&entity, rdfs::LABEL.into(), text(name));
            say(&entity, prov("value"), literal(value).map(Term::from));
            say(
                &run,
                prov(if is_output { "generated" } else { "used" }),
                node(&entity),
            );
            say(
                &entity,
                prov("wasGeneratedBy"),
                node(&run).filter(|_| is_output),
            );
        }
        for (number, seen) in self.states.iter().enumerate() {
            let event = part("state", &number.to_string());
            say(&run, own("passedThrough"), node(&event));
            say(&event, rdf::TYPE.into(), node(&prov("InstantaneousEvent")));
            say(
                &event,
                own("state"),
                node(&NamedNode::new_unchecked(seen.state.iri())),
            );
            say(&event, prov("atTime"), Some(time(seen.time)));
        }
        triples
    }
}

fn prov(name: &str) -> NamedNode {
    NamedNode::new_unchecked(format!("{PROV}{name}"))
}

fn own(name: &str) -> NamedNode {
    NamedNode::new_unchecked(format!("{OWN}{name}"))
}

fn time(time: Timestamp) -> Term {
    Literal::new_typed_literal(time.to_string(), xsd::DATE_TIME).into()
}

fn literal(value: &Json) -> Option<Literal> {
    let datatype = match value {
        Json::Null => return None,
        Json::String(text) => return Some(text.as_str().into()),
        Json::Bool(_) => xsd::BOOLEAN.into(),
        Json::Number(number) if number.is_f64() => xsd::DOUBLE.into(),
        Json::Number(_) => xsd::INTEGER.into(),
        Json::Array(_) | Json::Object(_) => {
            NamedNode::new_unchecked(format!("{}JSON", crate::vocabulary::namespace::RDF))
        }
    };
    Some(Literal::new_typed_literal(value.to_string(), datatype))
}
