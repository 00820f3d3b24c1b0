//! Compares plants of 10, 100 and 1,000 modules with each other, and the largest with Oxigraph.

use std::time::Instant;

use oxigraph::io::{RdfFormat, RdfParser};

use crate::comparison::compare;
use crate::support::measure::{SAMPLES, medians, memory};
use crate::support::store::{Product, Store};
use crate::support::{TestApp, segment};
use crate::wire::Connection;
use crate::{plant, queries};

const SMALLEST: usize = 10;
const LARGEST: usize = 1_000;
const SIZES: [usize; 3] = [SMALLEST, 100, LARGEST];
/// Nothing listens here, and no command is sent.
const DEVICE: &str = "http://127.0.0.1:1";

pub fn measure() {
    let flags = ["--probe-interval", "0", "--client-timeout", "3600"];
    let mut apps = SIZES.map(|_| TestApp::embedded(&flags));
    println!("memory\n  empty: {} MiB", memory(apps[0].process_id()));
    let mut registries = apps.each_ref().map(|app| Connection::to(&app.origin));
    for (index, module_count) in SIZES.into_iter().enumerate() {
        for document in plant::documents(module_count, DEVICE) {
            registries[index].call("POST", "/api/documents", &document);
        }
        println!(
            "  {module_count} modules: {} MiB",
            memory(apps[index].process_id())
        );
    }

    println!("one skill at 1,000 modules, against 10");
    one_skill(&mut registries);

    println!("1,000 modules, against Oxigraph");
    let [_, _, largest] = &mut apps;
    restart(largest);
    against_oxigraphs_server(largest);
}

/// Each skill is deleted before the next is registered, so that the small plant stays small.
fn one_skill(registries: &mut [Connection; 3]) {
    const ACTIONS: [&str; 3] = ["register", "fetch", "delete"];

    let mut documents = Vec::new();
    let mut iris = Vec::new();
    for sample in 0..SAMPLES {
        let module = sample % SMALLEST;
        let skill = plant::SKILLS + sample;
        documents.push(plant::skill(module, skill, DEVICE));
        iris.push(segment(&plant::skill_iri(module, skill)));
    }

    // One side for each action on each plant.
    let times: [f64; 9] = medians(
        SAMPLES,
        || {},
        |side, sample| {
            let registry = &mut registries[side / ACTIONS.len()];
            let route = || format!("/api/skills/{}", iris[sample]);
            match ACTIONS[side % ACTIONS.len()] {
                "register" => registry.call("POST", "/api/skills", &documents[sample]),
                "fetch" => registry.call("GET", &route(), ""),
                _ => registry.call("DELETE", &route(), ""),
            };
        },
    );
    for registry in registries {
        for iri in &iris {
            registry.call("DELETE", &format!("/api/capabilities/{iri}_Capability"), "");
        }
    }

    for (index, action) in ACTIONS.iter().enumerate() {
        let time_on = |plant: usize| times[plant * ACTIONS.len() + index];
        let name = format!("{action} ({:.2} ms at 100)", time_on(1));
        compare(&name, [time_on(2), time_on(0)], "ms", ..=1.5);
    }
}

fn restart(app: &mut TestApp) {
    let started = Instant::now();
    app.crash_and_restart();
    let restart_time = started.elapsed().as_secs_f64();

    let mut quads = Vec::new();
    for document in plant::documents(LARGEST, DEVICE) {
        let parser = RdfParser::from_format(RdfFormat::Turtle);
        quads.extend(parser.for_slice(&document).map(Result::unwrap));
    }
    let store = oxigraph::store::Store::new().unwrap();
    let started = Instant::now();
    store.extend(quads).unwrap();
    let load_time = started.elapsed().as_secs_f64();

    compare(
        "restart, against its memory store's load",
        [restart_time, load_time],
        "s",
        ..=2.0,
    );
}

fn against_oxigraphs_server(app: &TestApp) {
    let server = Store::running(Product::Oxigraph);
    let mut oxigraph = Connection::to(&server.origin);
    let mut registry = Connection::to(&app.origin);
    let mut load = |document: &str| {
        oxigraph.call_as("POST", "/store?default", "text/turtle", document);
    };
    for document in plant::documents(LARGEST, DEVICE) {
        load(&document);
    }

    let new_skill = |module| plant::skill(module, plant::SKILLS, DEVICE);
    let documents: Vec<_> = (0..SAMPLES).map(new_skill).collect();
    let times = medians(
        SAMPLES,
        || {},
        |side, sample| {
            if side == 0 {
                registry.call("POST", "/api/skills", &documents[sample]);
            } else {
                load(&documents[sample]);
            }
        },
    );
    compare("register a skill", times, "ms", ..=1.0);

    queries::measure(&mut registry, &mut oxigraph);
}
