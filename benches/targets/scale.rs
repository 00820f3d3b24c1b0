//! Plants of 10, 100 and 1,000 modules side by side, and beside Oxigraph.

use std::time::Instant;

use oxigraph::io::RdfFormat;

use crate::support::measure::{SAMPLES, medians, memory};
use crate::support::store::{Product, Store};
use crate::support::{TestApp, segment};
use crate::wire::Connection;
use crate::{compare, plant, queries};

const SIZES: [usize; 3] = [10, 100, 1_000];
/// No command is sent.
const DEVICE: &str = "http://127.0.0.1:1";

pub fn measure() {
    let mut apps =
        SIZES.map(|_| TestApp::embedded(&["--probe-interval", "0", "--client-timeout", "3600"]));
    println!("memory\n  empty: {} MiB", memory(apps[0].process_id()));
    let mut registries = apps.each_ref().map(|app| Connection::to(&app.origin));
    for ((app, registry), modules) in apps.iter().zip(&mut registries).zip(SIZES) {
        plant::documents(modules, DEVICE)
            .for_each(|text| _ = registry.call("POST", "/api/documents", &text));
        println!("  {modules} modules: {} MiB", memory(app.process_id()));
    }
    println!("one skill at 1,000 modules, against 10");
    one_skill(&mut registries);
    println!("1,000 modules, against Oxigraph");
    restart(&mut apps[2]);
    let (oxigraph, mut registry) = (
        Store::running(Product::Oxigraph),
        Connection::to(&apps[2].origin),
    );
    let mut peer = Connection::to(&oxigraph.origin);
    let mut load = |text: &str| _ = peer.call_as("POST", "/store?default", "text/turtle", text);
    plant::documents(SIZES[2], DEVICE).for_each(|text| load(&text));
    let texts =
        Vec::from_iter((0..SAMPLES).map(|sample| plant::skill(sample, plant::SKILLS, DEVICE)));
    let times = medians(
        SAMPLES,
        || {},
        |side, sample| match side {
            0 => _ = registry.call("POST", "/api/skills", &texts[sample]),
            _ => load(&texts[sample]),
        },
    );
    compare("register a skill", times, "ms", ..=1.0);
    queries::measure(&mut registry, &mut peer);
}

/// Each sample is deleted before the next, so that the small plant stays small.
fn one_skill(registries: &mut [Connection; 3]) {
    let texts = Vec::from_iter(
        (0..SAMPLES).map(|sample| plant::skill(sample % 10, plant::SKILLS + sample, DEVICE)),
    );
    let route = |sample| {
        format!(
            "/api/skills/{}",
            segment(&plant::skill_iri(sample % 10, plant::SKILLS + sample))
        )
    };
    let times: [f64; 9] = medians(
        SAMPLES,
        || {},
        |side, sample| match (side % 3, &mut registries[side / 3]) {
            (0, registry) => _ = registry.call("POST", "/api/skills", &texts[sample]),
            (1, registry) => _ = registry.call("GET", &route(sample), ""),
            (_, registry) => _ = registry.call("DELETE", &route(sample), ""),
        },
    );
    for (registry, sample) in
        (0..3).flat_map(|registry| (0..SAMPLES).map(move |sample| (registry, sample)))
    {
        registries[registry].call(
            "DELETE",
            &(route(sample).replacen("skills", "capabilities", 1) + "_Capability"),
            "",
        );
    }
    for (work, name) in ["register", "fetch", "delete"].iter().enumerate() {
        let [small, middling, large] = [0, 1, 2].map(|plant| times[3 * plant + work]);
        compare(
            &format!("{name} ({middling:.2} ms at 100)"),
            [large, small],
            "ms",
            ..=1.5,
        );
    }
}

fn restart(app: &mut TestApp) {
    let begun = Instant::now();
    app.crash_and_restart();
    let own = begun.elapsed().as_secs_f64();
    let (store, texts) = (
        oxigraph::store::Store::new().unwrap(),
        Vec::from_iter(plant::documents(SIZES[2], DEVICE)),
    );
    let parse = |text| {
        oxigraph::io::RdfParser::from_format(RdfFormat::Turtle)
            .for_slice(text)
            .map(Result::unwrap)
    };
    let (quads, begun) = (Vec::from_iter(texts.iter().flat_map(parse)), Instant::now());
    store.extend(quads).unwrap();
    compare(
        "restart, against its memory store's load",
        [own, begun.elapsed().as_secs_f64()],
        "s",
        ..=2.0,
    );
}
