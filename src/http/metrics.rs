//! The metrics that `/metrics` gives to Prometheus.
//!
//! No label holds anything that a client can choose, so the number of series is bounded.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use axum::http::Method;
use prometheus::{
    HistogramOpts, HistogramVec, IntCounterVec, IntGauge, IntGaugeVec, Opts, TextEncoder,
};

use crate::catalog::Catalog;
use crate::events::{Delivery, EventKind, Subscription};
use crate::execution::runs::Runs;
use crate::registry::Registry;

const DURATION_BUCKETS_SECONDS: [f64; 7] = [0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10.0];
const KNOWN_METHODS: [&str; 7] = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"];

/// The counters since the start. Gauges are not kept here, but read at each scrape.
pub struct Metrics {
    requests: IntCounterVec,
    durations: HistogramVec,
    commands: IntCounterVec,
    runs: IntCounterVec,
}

impl Metrics {
    pub fn new() -> prometheus::Result<Self> {
        let requests = options("http_requests_total", "Requests");
        let durations = options(
            "http_request_duration_seconds",
            "The time until an answer begins",
        );
        let durations = HistogramOpts::from(durations).buckets(DURATION_BUCKETS_SECONDS.to_vec());
        let commands = options("commands_total", "Raw commands to skills");
        let runs = options("runs_total", "Runs that have reached a status");

        Ok(Self {
            requests: IntCounterVec::new(requests, &["method", "route", "status"])?,
            durations: HistogramVec::new(durations, &["route"])?,
            commands: IntCounterVec::new(commands, &["command", "outcome"])?,
            runs: IntCounterVec::new(runs, &["status"])?,
        })
    }

    /// `route` is `None` if no route matched. `status` is `None` if the caller left early.
    pub fn count_request(
        &self,
        method: &Method,
        route: Option<&str>,
        status: Option<u16>,
        duration: Duration,
    ) {
        let method = if KNOWN_METHODS.contains(&method.as_str()) {
            method.as_str()
        } else {
            "other"
        };
        let route = route.unwrap_or("none");
        let status = match status {
            Some(status) => status.to_string(),
            None => "abandoned".to_owned(),
        };

        self.requests
            .with_label_values(&[method, route, &status])
            .inc();
        self.durations
            .with_label_values(&[route])
            .observe(duration.as_secs_f64());
    }

    pub fn count_command<T, E>(&self, command: &str, result: &Result<T, E>) {
        let outcome = if result.is_ok() { "accepted" } else { "failed" };
        self.commands.with_label_values(&[command, outcome]).inc();
    }

    /// Counts each status that a run reaches, for as long as there are events.
    pub async fn count_runs_forever(self: Arc<Self>, mut subscription: Subscription) {
        while let Some(delivery) = subscription.next().await {
            let Delivery::Events(events) = delivery else {
                continue;
            };
            for event in events {
                if let EventKind::Run { status, .. } = event.kind {
                    self.runs.with_label_values(&[status]).inc();
                }
            }
        }
    }

    /// The counters and the current gauges, in Prometheus's text format.
    pub fn render(&self, registry: &Registry, runs: &Runs) -> prometheus::Result<String> {
        let scrape = Scrape::default();
        scrape.0.register(Box::new(self.durations.clone()))?;
        for counter in [&self.requests, &self.commands, &self.runs] {
            scrape.0.register(Box::new(counter.clone()))?;
        }

        let open_runs = options("open_runs", "Runs that have not ended");
        scrape.add_gauge(open_runs, runs.open_count())?;
        let running_queries = options("running_queries", "Query slots in use");
        scrape.add_gauge(running_queries, registry.query_permits.taken())?;
        let store_up = options("store_up", "Whether the store answers");
        scrape.add_gauge(store_up, registry.is_store_up().into())?;

        if let Some(bytes) = resident_bytes() {
            let memory = Opts::new("process_resident_memory_bytes", "Memory in use");
            scrape.add_gauge(memory, bytes)?;
        }
        if let Ok(snapshot) = registry.selected() {
            scrape.add_catalog(&snapshot.catalog)?;
        }
        TextEncoder::new().encode_to_string(&scrape.0.gather())
    }
}

/// The metrics of one answer to Prometheus.
#[derive(Default)]
struct Scrape(prometheus::Registry);

impl Scrape {
    fn add_gauge(&self, options: Opts, value: usize) -> prometheus::Result<()> {
        let gauge = IntGauge::with_opts(options)?;
        gauge.set(value as i64);
        self.0.register(Box::new(gauge))
    }

    fn add_catalog(&self, catalog: &Catalog) -> prometheus::Result<()> {
        let help = "In the selected repository";
        self.add_gauge(options("modules", help), catalog.modules.len())?;
        self.add_gauge(options("capabilities", help), catalog.capabilities.len())?;
        self.add_gauge(options("skills", help), catalog.skills.len())?;

        let mut counts = BTreeMap::<String, i64>::new();
        for state in catalog.states.values() {
            *counts.entry(state.to_string()).or_default() += 1;
        }
        let gauges = IntGaugeVec::new(options("skills_in_state", help), &["state"])?;
        for (state, count) in counts {
            gauges.with_label_values(&[state]).set(count);
        }
        self.0.register(Box::new(gauges))
    }
}

fn options(name: &str, help: &str) -> Opts {
    Opts::new(name, help).namespace("skillgraph")
}

/// The memory that the process uses. It is known on Linux only.
fn resident_bytes() -> Option<usize> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let value = status
        .lines()
        .find_map(|line| line.strip_prefix("VmRSS:"))?;
    let kib: usize = value.trim_end_matches("kB").trim().parse().ok()?;
    Some(kib * 1024)
}
