//! Shows what the registry adds to the OPC UA calls that a command needs.
//!
//! `cargo bench --bench opcua` installs asyncua, as the interoperability suite does.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

#[path = "../tests/support/mod.rs"]
mod support;

use opcua::client::{ClientBuilder, IdentityToken};
use opcua::types::{AttributeId, DataValue, NodeId, Variant, WriteValue};
use serde_json::json;
use support::plant::{fill_skill, filler};
use support::plc::Plc;
use support::{TestApp, measure};

fn main() {
    let mut description = filler(0.0);
    // Without a state machine the server does the same work for every command.
    description["machines"] = json!([]);
    let (app, plc) = (TestApp::start(), Plc::running(description));
    app.upload(fill_skill(&plc.url, "None", "None"));
    app.await_state("Fill", "Idle");
    measure::time("Start, through the registry", |_| {
        app.command("Fill", "Start", json!({ "volume": 1 })).expect(201)
    });

    let (runtime, folder) = (tokio::runtime::Runtime::new().unwrap(), tempfile::tempdir().unwrap());
    let builder = ClientBuilder::new().application_name("bench").application_uri("urn:bench");
    let mut client = builder.pki_dir(folder.path()).client().unwrap();
    let login = IdentityToken::new_user_name("operator", "change-me");
    let connecting = client.connect_to_matching_endpoint(plc.url.as_str(), login);
    let (session, activity) = runtime.block_on(connecting).unwrap();
    runtime.spawn(activity.run());
    runtime.block_on(session.wait_for_connection());
    measure::time("its two writes, directly", |_| {
        for (name, value) in
            [("Fill.volume", Variant::Float(1.0)), ("Fill.command", Variant::Int16(1))]
        {
            let value = DataValue::value_only(value);
            let write = WriteValue::new(
                NodeId::new(4, name),
                AttributeId::Value,
                Default::default(),
                value,
            );
            assert!(runtime.block_on(session.write(&[write])).unwrap()[0].is_good());
        }
    });
}
