//! Shows what the registry adds to the OPC UA calls that a command needs.
//!
//! `cargo bench --bench opcua` installs asyncua, as the interoperability suite does.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

#[path = "../tests/support/mod.rs"]
mod support;

use opcua::client::{ClientBuilder, IdentityToken};
use opcua::types::{AttributeId, DataValue, NodeId, Variant, WriteValue};
use serde_json::json;
use support::TestApp;
use support::measure::{SAMPLES, medians};
use support::plant::{fill_skill, filler};
use support::plc::Plc;

fn main() {
    let mut description = filler(0.0);
    // Without a state machine the server does the same work for every command.
    description["machines"] = json!([]);
    let plc = Plc::running(description);
    let app = TestApp::start();
    app.upload(fill_skill(&plc.url, "None", "None"));
    app.await_state("Fill", "Idle");

    let runtime = tokio::runtime::Runtime::new().unwrap();
    let folder = tempfile::tempdir().unwrap();
    let builder = ClientBuilder::new()
        .application_name("bench")
        .application_uri("urn:bench");
    let mut client = builder.pki_dir(folder.path()).client().unwrap();
    let login = IdentityToken::new_user_name("operator", "change-me");
    let connecting = client.connect_to_matching_endpoint(plc.url.as_str(), login);
    let (session, activity) = runtime.block_on(connecting).unwrap();
    runtime.spawn(activity.run());
    runtime.block_on(session.wait_for_connection());
    let write = |name: &'static str, value: Variant| {
        let node = NodeId::new(4, name);
        let value = DataValue::value_only(value);
        let write = WriteValue::new(node, AttributeId::Value, Default::default(), value);
        assert!(runtime.block_on(session.write(&[write])).unwrap()[0].is_good());
    };

    // The registry writes no command over one that the controller has not taken.
    let take_command = || write("Fill.command", Variant::Int16(0));
    let [through_registry, direct] = medians(SAMPLES, take_command, |side, _| {
        if side == 0 {
            app.command("Fill", "Start", json!({ "volume": 1 }))
                .expect(201);
        } else {
            write("Fill.volume", Variant::Float(1.0));
            write("Fill.command", Variant::Int16(1));
        }
    });
    println!("  Start, through the registry {through_registry:>10.2} ms");
    println!("  its two writes, directly    {direct:>10.2} ms");
}
