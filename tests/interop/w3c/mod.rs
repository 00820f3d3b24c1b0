//! The W3C's suites, each sent through HTTP to a plain repository.

mod manifest;
mod protocols;
mod solutions;
mod sparql;
mod syntaxes;

use crate::support::TestApp;

fn start() -> TestApp {
    let app = TestApp::with_flags(&["--allow-host", "www.example"]);
    app.switch_to_new("plain", "plain");
    app
}
