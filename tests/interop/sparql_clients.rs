//! Real SPARQL clients, driven by `tests/peers/sparql_clients.py`.

use crate::support::TestApp;
use crate::support::plc::python;

/// Each client leaves one module behind, which must be listed like an uploaded one.
#[track_caller]
fn check(client: &str) {
    let app = TestApp::start();
    let mut command = python();
    command.env("NO_PROXY", "*").env("no_proxy", "*");
    let output = command
        .args(["tests/peers/sparql_clients.py", &app.origin, client])
        .output()
        .unwrap();
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    assert_eq!(app.names("modules"), ["Kept"]);
}

#[test]
fn rdflibs_rdf4j_client_works() {
    check("rdf4j");
}

#[test]
fn rdflibs_sparql_update_store_works() {
    check("update-store");
}

#[test]
fn sparqlwrapper_works() {
    check("wrapper");
}
