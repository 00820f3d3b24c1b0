//! Which addresses the registry may connect to, for devices, probes and stores alike.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::sync::OnceLock;

use ipnet::IpNet;
use tokio::net::{TcpStream, ToSocketAddrs, lookup_host};

#[derive(Default)]
pub struct Policy {
    /// If there are any, nothing else is called.
    pub allowed: Vec<IpNet>,
    pub denied: Vec<IpNet>,
    pub own_listeners: OnceLock<Vec<SocketAddr>>,
}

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
    /// For calls to an address that the user has typed.
    pub fn open() -> Self {
        let ranges = ["0.0.0.0/0", "::/0", "169.254.0.0/16", "fe80::/10"];
        Self {
            allowed: ranges.iter().flat_map(|range| range.parse()).collect(),
            ..Self::default()
        }
    }

    /// A name is resolved once, and only the addresses that have passed are tried.
    pub async fn connect(&self, target: impl ToSocketAddrs) -> io::Result<TcpStream> {
        let (mut passed, mut denial) = (Vec::new(), None);
        for address in lookup_host(target).await? {
            match self.check(address, |ip| UdpSocket::bind((ip, 0)).is_ok()) {
                Ok(()) => passed.push(address),
                Err(reason) => denial = Some(reason),
            }
        }
        let stream = match (TcpStream::connect(&passed[..]).await, denial) {
            (Err(_), Some(denial)) if passed.is_empty() => Err(io::Error::other(denial)),
            // An allowed address is down, which is an outage whatever the others are.
            (Err(outage), Some(denial)) => Err(io::Error::new(
                outage.kind(),
                format!("{outage}; besides, {denial}"),
            )),
            (outcome, _) => outcome,
        }?;
        stream.set_nodelay(true)?;
        Ok(stream)
    }

    fn check(&self, to: SocketAddr, is_local: impl Fn(IpAddr) -> bool) -> Result<(), Denial> {
        let ip = destination(to.ip());
        let is_own = |own: &SocketAddr| {
            own.port() == to.port()
                && (own.ip().to_canonical() == ip || (own.ip().is_unspecified() && is_local(ip)))
        };
        let mut allowing = self.allowed.iter().filter(|range| range.contains(&ip));
        if self.own_listeners.get().into_iter().flatten().any(is_own) {
            Err(Denial::Own(to))
        } else if self.denied.iter().any(|range| range.contains(&ip)) {
            Err(Denial::Denied(ip))
        } else if is_link_local(ip) {
            let is_meant = allowing.any(|range| is_link_local(range.network()));
            is_meant.then_some(()).ok_or(Denial::LinkLocal(ip))
        } else if !self.allowed.is_empty() && allowing.next().is_none() {
            Err(Denial::NotAllowed(ip))
        } else {
            Ok(())
        }
    }
}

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
        let policy = Policy {
            denied: vec![denied.ip().into()],
            ..Policy::default()
        };
        assert!(is_denial(&policy.connect(denied).await.unwrap_err()));
        let outage = policy.connect(&[denied, down][..]).await.unwrap_err();
        assert!(!is_denial(&outage));
        assert_eq!(outage.kind(), io::ErrorKind::ConnectionRefused);
    }

    /// Nothing is connected to.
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
            let [allowed, denied] = [allowed, denied].map(|text| Vec::from_iter(text.parse()));
            let own = ["127.0.0.1:9090", "0.0.0.0:9091"].map(|text| text.parse().unwrap());
            let policy = Policy {
                allowed,
                denied,
                own_listeners: own.to_vec().into(),
            };
            let found = policy.check(to.parse().unwrap(), |ip| ip.to_string() == "192.0.2.1");
            let found = found
                .err()
                .map(|denial| denial.to_string())
                .unwrap_or_default();
            assert!(
                found.contains(verdict) && found.is_empty() == verdict.is_empty(),
                "{to}"
            );
        }
    }
}
