//! Nodes that share a store never both start one machine.

use serde_json::json;

use crate::support::mixer::{Mixer, QUESTION, RESET, START, STOP, mixing};
use crate::support::plant::check_end;
use crate::support::store::{Product, Store};
use crate::support::{QUIET, TestApp, wait_for};

/// Starts another node on the store, and waits until it knows the mixer.
fn second_node(store: &Store) -> TestApp {
    let node = store.node(&QUIET);
    wait_for("the second node to list the skill", || {
        node.names("skills") == ["Mix"]
    });
    node
}

/// Waits until the mixer has been asked for its state this many more times.
fn await_more_questions(mixer: &Mixer, count: usize) {
    let so_far = mixer.device.count(QUESTION);
    mixer.device.await_count(QUESTION, so_far + count);
}

#[test]
fn the_second_node_names_the_first_or_waits_and_may_always_stop() {
    let store = Store::running(Product::Skillgraph);
    let first = store.node(&QUIET);
    let mixer = Mixer::that_can_be_asked(&first);
    let second = second_node(&store);
    let first_run = first.submit(mixing(1));
    mixer.begin_work(&first);

    let start = second.command("Mix", "Start", json!({ "litres": 2 }));
    let problem = start.expect_problem(409, "skill-held", &["nothing was sent"]);
    assert_eq!(problem["node"], first.origin.trim_start_matches("http://"));

    // The second node does not know the values of the first node's work. Only Stop goes without.
    let hold = second.command("Mix", "Hold", json!({}));
    hold.expect_problem(400, "invalid-parameter", &["give it"]);
    second.command("Mix", "Stop", json!({})).expect(201);
    assert_eq!(mixer.device.count(STOP), 1);

    let second_run = second.submit(mixing(2));
    await_more_questions(&mixer, 3);
    assert_eq!(second.reread(&second_run)["status"], "queued");
    assert_eq!(mixer.device.count(START), 1);

    mixer.complete(1);
    check_end(&first.await_end(&first_run), "succeeded", &[]);
    mixer.device.await_count(START, 2);
    mixer.complete(2);
    check_end(&second.await_end(&second_run), "succeeded", &[]);
}

#[test]
fn a_run_follows_the_reports_that_are_made_to_another_node() {
    let store = Store::running(Product::Skillgraph);
    let first = store.node(&QUIET);
    let mixer = Mixer::that_only_reports(&first);
    let second = second_node(&store);
    let run = first.submit(mixing(1));
    mixer.device.await_count(START, 1);

    second.report("Mix", "Execute").expect(200);
    second.report("Mix", "Complete").expect(200);
    mixer.device.await_count(RESET, 1);
    second.report("Mix", "Idle").expect(200);

    assert_eq!(first.await_end(&run)["outputs"], json!({ "level": 7 }));
}

#[test]
fn a_dead_nodes_machine_is_taken_over_once_it_is_read_to_be_at_rest() {
    let store = Store::running(Product::Skillgraph);
    let mut first = store.node(&QUIET);
    let mixer = Mixer::that_can_be_asked(&first);
    let mut second = second_node(&store);
    let first_run = first.submit(mixing(1));
    mixer.begin_work(&first);
    first.process.kill();

    let second_run = second.submit(mixing(2));
    // Only a node that has found the claim abandoned asks the device.
    await_more_questions(&mixer, 4);
    assert_eq!(second.reread(&second_run)["status"], "queued");
    assert_eq!(mixer.device.count(START), 1);

    mixer.enter("Idle");
    mixer.device.await_count(START, 2);
    mixer.complete(1);
    check_end(&second.await_end(&second_run), "succeeded", &[]);
    second.process.terminate();

    // Whatever the device is doing now, it is not the work of the first node.
    mixer.enter("Complete");
    first.crash_and_restart();
    check_end(
        &first.await_end(&first_run),
        "interrupted",
        &["taken the machine over"],
    );
}

#[test]
fn a_single_node_goes_on_running_skills_while_its_store_is_down() {
    let mut store = Store::running(Product::Skillgraph);
    let node = store.node(&QUIET);
    let mixer = Mixer::that_can_be_asked(&node);
    store.stop();

    let run = node.submit(mixing(1));
    mixer.device.await_count(START, 1);
    mixer.complete(1);
    check_end(&node.await_end(&run), "succeeded", &[]);

    node.command("Mix", "Start", json!({ "litres": 2 }))
        .expect(201);
    assert_eq!(mixer.device.count(START), 2);
}

#[test]
fn one_of_several_nodes_starts_nothing_while_their_store_is_down() {
    let mut store = Store::running(Product::Skillgraph);
    let first = store.node(&QUIET);
    let mixer = Mixer::that_can_be_asked(&first);
    let second = second_node(&store);
    store.stop();

    second
        .command("Mix", "Start", json!({ "litres": 2 }))
        .expect(503);
    second.command("Mix", "Stop", json!({})).expect(201);

    assert_eq!(mixer.device.count(START), 0);
    assert_eq!(mixer.device.count(STOP), 1);
}
