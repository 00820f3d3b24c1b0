//! What Prometheus is told. No label holds anything that a client can choose.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use axum::http::Method;
use prometheus::{
    HistogramOpts, HistogramVec, IntCounterVec, IntGauge, IntGaugeVec, Opts, Registry, TextEncoder,
};

use super::App;
use crate::events::{Delivery, EventKind, Subscription};

pub struct Metrics {
    requests: IntCounterVec,
    durations: HistogramVec,
    commands: IntCounterVec,
    runs: IntCounterVec,
}

impl Metrics {
    pub fn new() -> prometheus::Result<Self> {
        let counter = |name, help, labels| IntCounterVec::new(options(name, help), labels);
        let durations = options(
            "http_request_duration_seconds",
            "The time until an answer begins",
        );
        let buckets = vec![0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10.0];
        Ok(Self {
            requests: counter(
                "http_requests_total",
                "Requests",
                &["method", "route", "status"],
            )?,
            durations: HistogramVec::new(
                HistogramOpts::from(durations).buckets(buckets),
                &["route"],
            )?,
            commands: counter(
                "commands_total",
                "Raw commands to skills",
                &["command", "outcome"],
            )?,
            runs: counter("runs_total", "Runs that have reached a status", &["status"])?,
        })
    }

    pub fn count_request(
        &self,
        method: &Method,
        route: Option<&str>,
        status: Option<u16>,
        took: Duration,
    ) {
        let usual = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"];
        let method = usual
            .into_iter()
            .find(|name| *name == method.as_str())
            .unwrap_or("other");
        let route = route.unwrap_or("none");
        let status = status.map_or("abandoned".to_owned(), |status| status.to_string());
        self.requests
            .with_label_values(&[method, route, &status])
            .inc();
        self.durations
            .with_label_values(&[route])
            .observe(took.as_secs_f64());
    }

    pub fn count_command(&self, command: &str, is_accepted: bool) {
        self.commands
            .with_label_values(&[command, if is_accepted { "accepted" } else { "failed" }])
            .inc();
    }

    pub async fn count_runs_forever(self: Arc<Self>, mut subscription: Subscription) {
        while let Some(delivery) = subscription.next().await {
            let Delivery::Events(events) = delivery else {
                continue;
            };
            for event in events {
                if let EventKind::Run { status, .. } = event.event_kind {
                    self.runs.with_label_values(&[status]).inc();
                }
            }
        }
    }

    pub fn text(&self, app: &App) -> prometheus::Result<String> {
        let all = Registry::new();
        all.register(Box::new(self.durations.clone()))?;
        for counter in [&self.requests, &self.commands, &self.runs] {
            all.register(Box::new(counter.clone()))?;
        }
        let gauge = |options: Opts, value: usize| {
            let gauge = IntGauge::with_opts(options)?;
            gauge.set(value as i64);
            all.register(Box::new(gauge))
        };
        gauge(
            options("open_runs", "Runs that have not ended"),
            app.runs.open_count(),
        )?;
        gauge(
            options("running_queries", "Query slots in use"),
            app.registry.query_permits.taken(),
        )?;
        gauge(
            options("store_up", "Whether the store answers"),
            app.registry.is_store_up().into(),
        )?;
        if let Some(bytes) = resident_bytes() {
            gauge(
                Opts::new("process_resident_memory_bytes", "Memory in use"),
                bytes,
            )?;
        }
        if let Ok(snapshot) = app.registry.selected() {
            let (catalog, help) = (&snapshot.catalog, "In the selected repository");
            gauge(options("modules", help), catalog.modules.len())?;
            gauge(options("capabilities", help), catalog.capabilities.len())?;
            gauge(options("skills", help), catalog.skills.len())?;
            let mut counts = BTreeMap::<_, i64>::new();
            catalog
                .states
                .values()
                .for_each(|state| *counts.entry(state.to_string()).or_default() += 1);
            let states = IntGaugeVec::new(options("skills_in_state", help), &["state"])?;
            counts
                .into_iter()
                .for_each(|(state, count)| states.with_label_values(&[state]).set(count));
            all.register(Box::new(states))?;
        }
        TextEncoder::new().encode_to_string(&all.gather())
    }
}

fn options(name: &str, help: &str) -> Opts {
    Opts::new(name, help).namespace("skillgraph")
}

/// Linux only.
fn resident_bytes() -> Option<usize> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let line = status
        .lines()
        .find_map(|line| line.strip_prefix("VmRSS:"))?;
    Some(line.trim_end_matches("kB").trim().parse::<usize>().ok()? << 10)
}
