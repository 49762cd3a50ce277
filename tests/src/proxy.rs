//! A relay on loopback that records every byte, in both directions.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::thread;

use crate::relay::{Request, address_of, listen};

/// The bytes that one direction of one connection has carried.
type Recording = Arc<Mutex<Vec<u8>>>;

pub struct Proxy {
    pub url: String,
    recordings: Arc<Mutex<Vec<Recording>>>,
}

/// The shape of what a relay has carried.
pub struct Traffic {
    /// The first line and the size of each request, sorted.
    pub requests: Vec<(String, usize)>,
    pub reply_bytes: usize,
}

#[derive(Clone, Copy, PartialEq)]
enum Direction {
    ToServer,
    ToClient,
}

/// The moment from which the server still gets requests, but its answers are lost on every connection.
struct Cut {
    /// How the request that causes it starts. Without one, it never happens.
    trigger: Option<&'static str>,
    has_happened: AtomicBool,
}

/// Copies and records one direction of a connection, until it closes or is cut.
fn relay(mut from: TcpStream, mut to: TcpStream, recording: &Recording, direction: Direction, cut: &Cut) {
    let mut buffer = vec![0; 1 << 16];
    while let Ok(count @ 1..) = from.read(&mut buffer) {
        recording.lock().unwrap().extend(&buffer[..count]);
        if cut.trigger.is_some_and(|request| buffer.starts_with(request.as_bytes())) {
            cut.has_happened.store(true, Ordering::SeqCst);
        }
        let is_lost = direction == Direction::ToClient && cut.has_happened.load(Ordering::SeqCst);
        if is_lost || to.write_all(&buffer[..count]).is_err() {
            break;
        }
    }
    let _ = to.shutdown(Shutdown::Write);
}

impl Proxy {
    /// Starts a relay that passes everything on to `url`.
    pub fn to(url: &str) -> Self {
        Self::cutting(url, None)
    }

    /// Starts a relay that loses every answer once it has seen a request that starts with `request`.
    pub fn cutting(url: &str, request: Option<&'static str>) -> Self {
        let cut = Arc::new(Cut { trigger: request, has_happened: AtomicBool::new(false) });
        let target = address_of(url);
        let recordings: Arc<Mutex<Vec<Recording>>> = Arc::default();
        let for_connections = recordings.clone();
        let url = listen(move |client| {
            let Ok(server) = TcpStream::connect(&target) else { return };
            let start_relay = |from: &TcpStream, to: &TcpStream, direction: Direction| {
                let cut = cut.clone();
                let from = from.try_clone().unwrap();
                let to = to.try_clone().unwrap();
                to.set_nodelay(true).unwrap();
                let recording = Recording::default();
                for_connections.lock().unwrap().push(recording.clone());
                thread::spawn(move || relay(from, to, &recording, direction, &cut));
            };
            start_relay(&client, &server, Direction::ToServer);
            start_relay(&server, &client, Direction::ToClient);
        });
        Self { url, recordings }
    }

    /// Returns the shape of what it has carried since the last call.
    pub fn take_traffic(&self) -> Traffic {
        let mut traffic = Traffic { requests: Vec::new(), reply_bytes: 0 };
        for [to_server, to_client] in self.take().as_chunks().0 {
            let mut unread = &to_server[..];
            while let Some(Request { head, body }) = Request::read(&mut unread) {
                traffic.requests.push((head.lines().next().unwrap().to_owned(), head.len() + body.len()));
            }
            traffic.reply_bytes += to_client.len();
        }
        traffic.requests.sort();
        traffic
    }

    /// Returns what each direction of each connection has carried since the last call.
    pub fn take(&self) -> Vec<Vec<u8>> {
        let recordings = self.recordings.lock().unwrap();
        recordings.iter().map(|recording| std::mem::take(&mut *recording.lock().unwrap())).collect()
    }
}
