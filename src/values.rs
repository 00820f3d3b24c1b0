//! Named JSON values, which runs, orders, plans and the record all pass around.

use std::collections::BTreeMap;

/// The values of parameters or outputs, by name.
pub type Values = BTreeMap<String, serde_json::Value>;
