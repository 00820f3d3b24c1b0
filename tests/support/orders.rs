//! Short ways to place and drive orders. An order is named by its path, `/api/orders/{id}`.

use reqwest::Method;
use serde_json::{Value, json};

use super::{Reply, TestApp, column, wait_for};

impl TestApp {
    /// Places an order, and returns its path.
    #[track_caller]
    pub fn order(&self, order: Value) -> String {
        self.send(Method::POST, "/api/orders", order)
            .expect(201)
            .header("location")
            .to_owned()
    }

    /// Posts to a route below the order, such as `start` or `resume`.
    pub fn act(&self, order: &str, action: &str, body: Value) -> Reply {
        self.send(Method::POST, &format!("{order}/{action}"), body)
    }

    pub fn await_steps(&self, order: &str, statuses: &[&str]) {
        wait_for(&statuses.join(" "), || {
            column(&self.fetch(order)["steps"], "status") == statuses
        });
    }

    /// Places an order of this one step, and starts it.
    #[track_caller]
    pub fn start_order_of(&self, step: Value) -> String {
        let order = self.order(json!({ "steps": [step] }));
        self.act(&order, "start", json!({})).expect(200);
        order
    }

    /// The run of the order's first step, once it has one.
    pub fn run_of(&self, order: &str) -> Value {
        let id = || self.fetch(order)["steps"][0]["runId"].clone();
        wait_for("the run of the step", || !id().is_null());
        self.reread(&json!({ "id": id() }))
    }

    /// Waits for an order of one step to fail, and checks that it cannot simply be resumed.
    #[track_caller]
    pub fn check_needs_a_person(&self, order: &str, work: &str) {
        wait_for("the order to end", || {
            self.fetch(order)["status"] != "running"
        });
        let run = self.run_of(order);
        assert_eq!(run["status"], "interrupted", "{run:#}");
        assert_eq!(run["work"], work, "{run:#}");
        self.act(order, "resume", json!({}))
            .expect_problem(409, "wrong-order-status", &[]);
    }
}
