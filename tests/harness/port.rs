//! Loopback ports that stay ours while a server is down.

use std::net::{Ipv4Addr, TcpListener, UdpSocket};
use std::ops::Range;
use std::sync::atomic::{AtomicU32, Ordering};

/// Below the kernel's range for outgoing connections, which could take a port during a restart.
const CANDIDATES: Range<u32> = 20_000..32_000;

pub(crate) struct Port {
    pub number: u16,
    /// The UDP port of the same number is the claim that other test processes respect.
    _claim: UdpSocket,
}

impl Port {
    pub fn claim() -> Self {
        // Always moving on keeps a new server from getting calls meant for one that has just gone.
        static TRIED: AtomicU32 = AtomicU32::new(0);
        let count = CANDIDATES.len() as u32;
        let first = std::process::id() % count * 997;
        let free = CANDIDATES.into_iter().find_map(|_| {
            let number = (CANDIDATES.start + (first + TRIED.fetch_add(1, Ordering::Relaxed)) % count) as u16;
            let claim = UdpSocket::bind((Ipv4Addr::LOCALHOST, number)).ok()?;
            TcpListener::bind((Ipv4Addr::LOCALHOST, number)).ok()?;
            Some(Self { number, _claim: claim })
        });
        free.expect("no free loopback port")
    }
}
