//! Real SPARQL clients, driven by `tests/peers/sparql_clients.py`.

use crate::support::plc::python;
use crate::support::{TestApp, assert_success};

/// Each client leaves one module behind, which must be listed like an uploaded one.
#[track_caller]
fn check(client: &str) {
    let app = TestApp::start();
    let mut command = python();
    command.env("NO_PROXY", "*").env("no_proxy", "*");
    assert_success(command.args(["tests/peers/sparql_clients.py", &app.origin, client]));
    assert_eq!(app.names("modules"), ["Kept"]);
}

#[test]
fn a_module_that_rdflibs_rdf4j_client_stores_is_listed() {
    check("rdf4j");
}

#[test]
fn a_module_that_rdflibs_update_store_stores_is_listed() {
    check("update-store");
}

#[test]
fn a_module_that_sparqlwrapper_stores_is_listed() {
    check("wrapper");
}
