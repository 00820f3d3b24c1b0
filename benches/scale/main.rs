//! Shows whether the cost of one operation depends on the size of the plant.
//!
//! `cargo bench --bench scale -- [MODULES...]` drives the release binary over HTTP on loopback.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod plant;
#[path = "../../tests/support/mod.rs"]
mod support;

use std::time::Instant;

use oxigraph::io::RdfFormat;
use oxigraph::store::Store;
use reqwest::Method;
use serde_json::json;
use support::measure::{SAMPLES, show, show_memory, time};
use support::{MockDevice, TestApp, segment};

const SKILLS_PER_MODULE: usize = 3;

fn main() {
    let mut sizes: Vec<usize> = std::env::args().filter_map(|text| text.parse().ok()).collect();
    if sizes.is_empty() {
        sizes = vec![10, 100, 1_000];
    }
    sizes.into_iter().for_each(measure);
}

fn measure(modules: usize) {
    let (mut app, device) = (TestApp::start(), MockDevice::start());
    let describe = |module, skill| plant::skill(module, skill, &device.url(""));
    let documents = (0..modules).flat_map(|module| {
        let skills = (0..SKILLS_PER_MODULE).map(move |skill| describe(module, skill));
        std::iter::once(plant::module(module)).chain(skills)
    });
    let triples: u64 =
        documents.clone().map(|text| app.upload(text)["triples"].as_u64().unwrap()).sum();
    println!("\n{modules} modules, {triples} triples; median of {SAMPLES}");

    let extra = |sample| (sample % modules, SKILLS_PER_MODULE + sample);
    let iri = |sample| plant::skill_iri(extra(sample).0, extra(sample).1);
    let route = |sample| format!("/api/skills/{}", segment(&iri(sample)));
    let texts: Vec<_> =
        (0..SAMPLES).map(|sample| describe(extra(sample).0, extra(sample).1)).collect();
    time("register a skill", |sample| app.post("/api/skills", &texts[sample]).expect(201));
    time("fetch a skill", |sample| app.get(&route(sample)).expect(200));
    time("send a command", |sample| {
        let execution = json!({ "skillIri": iri(sample), "commandTypeIri": "Start" });
        app.send(Method::POST, "/api/skill-executions", execution).expect(201)
    });
    time("report a state", |sample| {
        let report = json!({ "newState": "Execute" });
        app.send(Method::PATCH, &(route(sample) + "/states"), report).expect(200)
    });
    time("delete a skill", |sample| app.delete(&route(sample)).expect(204));
    time("list all modules", |_| app.get("/api/modules").expect(200));
    show_memory("memory", app.process_id());

    let started = Instant::now();
    app.crash_and_restart();
    show("restart", started.elapsed());
    show_memory("memory after restart", app.process_id());

    let (store, started) = (Store::new().unwrap(), Instant::now());
    documents.for_each(|text| store.load_from_slice(RdfFormat::Turtle, &text).unwrap());
    show("Oxigraph in memory: load", started.elapsed());
    show_memory("Oxigraph in memory: memory", std::process::id());
}
