//! Decides which addresses the registry may connect to, for devices, probes and stores alike.
//!
//! The addresses come from uploaded descriptions. Without a policy, an upload could make the
//! registry call itself, or any service that only the registry can reach.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::sync::OnceLock;

use ipnet::IpNet;
use tokio::net::{TcpStream, ToSocketAddrs, lookup_host};

/// The operator's rules for outgoing connections.
#[derive(Default)]
pub struct Policy {
    /// If there are any such ranges, no address outside them is called.
    pub allowed: Vec<IpNet>,
    /// These ranges are never called, even where they are allowed too.
    pub denied: Vec<IpNet>,
    /// The registry's own addresses, which are set once it listens.
    pub own_listeners: OnceLock<Vec<SocketAddr>>,
}

/// Why an address is not called.
#[derive(Debug, PartialEq, thiserror::Error)]
pub enum Denial {
    #[error("{0} is this registry itself, which it never calls")]
    Own(SocketAddr),
    #[error("{0} is link-local, and is called only if --outbound-allow names a link-local range")]
    LinkLocal(IpAddr),
    #[error("{0} is denied by --outbound-deny")]
    Denied(IpAddr),
    #[error("{0} is in no range of --outbound-allow")]
    NotAllowed(IpAddr),
}

impl Policy {
    /// A policy that allows every address, for calls to one that the user has typed.
    pub fn allow_all() -> Self {
        let ranges = ["0.0.0.0/0", "::/0", "169.254.0.0/16", "fe80::/10"];
        Self {
            allowed: ranges.iter().flat_map(|range| range.parse()).collect(),
            ..Self::default()
        }
    }

    /// Connects to the first allowed address of the target that answers.
    ///
    /// A name is resolved only once, so the addresses that are tried are those that were checked.
    pub async fn connect(&self, target: impl ToSocketAddrs) -> io::Result<TcpStream> {
        let mut allowed_addresses = Vec::new();
        let mut last_denial = None;
        for address in lookup_host(target).await? {
            match self.check(address, is_address_of_this_machine) {
                Ok(()) => allowed_addresses.push(address),
                Err(denial) => last_denial = Some(denial),
            }
        }

        let outage = match TcpStream::connect(&allowed_addresses[..]).await {
            Ok(stream) => {
                stream.set_nodelay(true)?;
                return Ok(stream);
            }
            Err(error) => error,
        };
        match last_denial {
            None => Err(outage),
            Some(denial) if allowed_addresses.is_empty() => Err(io::Error::other(denial)),
            // An allowed address is down, which is an outage whatever the others are.
            Some(denial) => {
                let message = format!("{outage}; besides, {denial}");
                Err(io::Error::new(outage.kind(), message))
            }
        }
    }

    /// `is_local` tells whether an address belongs to this machine.
    fn check(&self, target: SocketAddr, is_local: impl Fn(IpAddr) -> bool) -> Result<(), Denial> {
        let ip = destination(target.ip());
        let is_reached = |listener: &SocketAddr| {
            listener.port() == target.port()
                && (listener.ip().to_canonical() == ip
                    || (listener.ip().is_unspecified() && is_local(ip)))
        };
        let own_listeners = self.own_listeners.get();
        if own_listeners.is_some_and(|listeners| listeners.iter().any(is_reached)) {
            return Err(Denial::Own(target));
        }
        if self.denied.iter().any(|range| range.contains(&ip)) {
            return Err(Denial::Denied(ip));
        }

        let mut allowing_ranges = self.allowed.iter().filter(|range| range.contains(&ip));
        if is_link_local(ip) {
            // A wide range such as `0.0.0.0/0` is not enough: the range must itself be link-local.
            if !allowing_ranges.any(|range| is_link_local(range.network())) {
                return Err(Denial::LinkLocal(ip));
            }
        } else if !self.allowed.is_empty() && allowing_ranges.next().is_none() {
            return Err(Denial::NotAllowed(ip));
        }
        Ok(())
    }
}

/// Only an address of this machine can be bound.
fn is_address_of_this_machine(ip: IpAddr) -> bool {
    UdpSocket::bind((ip, 0)).is_ok()
}

/// Whether [`Policy::connect`] has failed because the policy forbids every address.
pub fn is_denial(error: &io::Error) -> bool {
    error.get_ref().is_some_and(|cause| cause.is::<Denial>())
}

/// Where a connection really goes: `::ffff:a.b.c.d` is IPv4, and `0.0.0.0` is this machine.
fn destination(ip: IpAddr) -> IpAddr {
    match ip.to_canonical() {
        IpAddr::V4(Ipv4Addr::UNSPECIFIED) => Ipv4Addr::LOCALHOST.into(),
        IpAddr::V6(Ipv6Addr::UNSPECIFIED) => Ipv6Addr::LOCALHOST.into(),
        other => other,
    }
}

fn is_link_local(ip: IpAddr) -> bool {
    match ip {
        IpAddr::V4(ip) => ip.is_link_local(),
        IpAddr::V6(ip) => ip.is_unicast_link_local(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn it_is_a_denial_only_if_every_address_is_denied() {
        let closed = tokio::net::TcpSocket::new_v4().unwrap();
        closed.bind(([127, 0, 0, 1], 0).into()).unwrap();
        let down = closed.local_addr().unwrap();
        let denied = SocketAddr::from(([127, 0, 0, 2], down.port()));
        let denied_socket = tokio::net::TcpSocket::new_v4().unwrap();
        denied_socket.bind(denied).unwrap();
        let policy = Policy {
            denied: vec![denied.ip().into()],
            ..Policy::default()
        };
        assert!(is_denial(&policy.connect(denied).await.unwrap_err()));
        let outage = policy.connect(&[denied, down][..]).await.unwrap_err();
        assert!(!is_denial(&outage));
        assert_eq!(outage.kind(), io::ErrorKind::ConnectionRefused);
    }

    /// The test makes no connection. An empty verdict means that the address is allowed.
    #[test]
    fn an_address_is_judged_by_where_it_leads() {
        for (allowed, denied, to, verdict) in [
            ("", "", "192.0.2.7:80", ""),
            ("", "", "169.254.7.7:80", "link-local"),
            ("", "", "[::ffff:169.254.7.7]:80", "link-local"),
            ("", "", "[fe80::7]:80", "link-local"),
            ("0.0.0.0/0", "", "169.254.7.7:80", "link-local"),
            ("169.254.7.0/24", "", "169.254.7.7:80", ""),
            ("", "", "127.0.0.1:9090", "itself"),
            ("127.0.0.0/8", "", "0.0.0.0:9090", "itself"),
            ("", "", "127.0.0.2:9090", ""),
            ("", "", "192.0.2.1:9091", "itself"),
            ("", "", "192.0.2.7:9091", ""),
            ("192.0.2.0/24", "", "198.51.100.7:80", "--outbound-allow"),
            (
                "192.0.2.0/24",
                "192.0.2.7/32",
                "192.0.2.7:80",
                "--outbound-deny",
            ),
            ("", "127.0.0.0/8", "0.0.0.0:80", "--outbound-deny"),
        ] {
            let own = ["127.0.0.1:9090", "0.0.0.0:9091"].map(|text| text.parse().unwrap());
            let policy = Policy {
                allowed: allowed.parse().into_iter().collect(),
                denied: denied.parse().into_iter().collect(),
                own_listeners: own.to_vec().into(),
            };
            let is_local = |ip: IpAddr| ip.to_string() == "192.0.2.1";
            let denial = policy.check(to.parse().unwrap(), is_local).err();
            assert_eq!(denial.is_none(), verdict.is_empty(), "{to}");
            if let Some(denial) = denial {
                assert!(denial.to_string().contains(verdict), "{to}");
            }
        }
    }
}
