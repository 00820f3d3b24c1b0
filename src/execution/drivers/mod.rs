//! One driver for each way to reach a device.

pub mod rest;
