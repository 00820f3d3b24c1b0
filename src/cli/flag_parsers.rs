//! Parses the values of flags for clap. Each error tells the user how to write the value.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use ipnet::IpNet;

use crate::auth::{Role, TrustedRange};

const SECONDS_PER_DAY: f64 = 86_400.0;
const HOURS_PER_DAY: u32 = 24;

/// An address to listen on. `localhost` is the only host name that it may have.
pub fn parse_address(text: &str) -> Result<SocketAddr, String> {
    let parsed = match text.strip_prefix("localhost:") {
        Some(port) => format!("127.0.0.1:{port}").parse(),
        None => text.parse(),
    };
    parsed.map_err(|_| format!("{text:?} is no address to listen on; write it like 127.0.0.1:9090"))
}

/// A range in CIDR notation, or a single IP address.
pub fn parse_range(text: &str) -> Result<IpNet, String> {
    if let Ok(range) = text.parse::<IpNet>() {
        return Ok(range);
    }
    text.parse::<IpAddr>()
        .map(IpNet::from)
        .map_err(|_| format!("{text:?} is no address or range; write it like 127.0.0.0/8"))
}

/// `CIDR=ROLE`, the value of `--trust`.
pub fn parse_trust(text: &str) -> Result<TrustedRange, String> {
    let (range, role_name) = text
        .split_once('=')
        .ok_or("write it like 127.0.0.0/8=device")?;
    let Some(role) = Role::named(role_name) else {
        let known = Role::ALL.map(|role| role.to_string()).join(", ");
        return Err(format!("{role_name:?} is no role; there are {known}"));
    };
    let range = parse_range(range)?;
    Ok(TrustedRange { range, role })
}

pub fn parse_seconds(text: &str) -> Result<Duration, &'static str> {
    match text.parse() {
        Ok(seconds @ 0.001..=86_400.0) => Ok(Duration::from_secs_f64(seconds)),
        _ => Err("give from 0.001 to 86400 seconds"),
    }
}

pub fn parse_seconds_or_zero(text: &str) -> Result<Duration, &'static str> {
    if text.parse() == Ok(0.0) {
        Ok(Duration::ZERO)
    } else {
        parse_seconds(text)
    }
}

pub fn parse_days(text: &str) -> Result<Duration, &'static str> {
    match text.parse::<f64>() {
        // The range includes -0, whose sign `abs` removes.
        Ok(days @ 0.0..=36_500.0) => Ok(Duration::from_secs_f64(days.abs() * SECONDS_PER_DAY)),
        _ => Err("give from 0 to 36500 days"),
    }
}

pub fn parse_hours(text: &str) -> Result<Duration, &'static str> {
    let as_days = parse_days(text).map_err(|_| "give from 0 to 36500 hours")?;
    Ok(as_days / HOURS_PER_DAY)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations_are_read_in_their_unit_and_within_their_range() {
        let cases = [
            (parse_seconds("2"), Some(2)),
            (parse_seconds("0"), None),
            (parse_seconds("86401"), None),
            (parse_seconds_or_zero("0"), Some(0)),
            (parse_hours("1.5"), Some(5_400)),
            (parse_days("2"), Some(172_800)),
            (parse_days("-1"), None),
            (parse_days("NaN"), None),
        ];
        for (index, (parsed, seconds)) in cases.into_iter().enumerate() {
            assert_eq!(parsed.ok(), seconds.map(Duration::from_secs), "{index}");
        }
    }
}
