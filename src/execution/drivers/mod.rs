//! One driver for each way to reach a device. Tenants cannot be reached; see `runs::pull`.

pub mod opcua;
pub mod pull;
pub mod rest;

pub enum Driver<'a> {
    Rest(rest::Driver<'a>),
    OpcUa(opcua::Driver<'a>),
}
