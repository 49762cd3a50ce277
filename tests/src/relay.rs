//! What the tests' proxies share: listening on loopback, and reading HTTP requests.

use std::io::BufRead;
use std::net::{TcpListener, TcpStream};
use std::thread;

/// Listens on a free loopback port, and returns its URL. One background thread hands each connection to `accept`.
pub fn listen(mut accept: impl FnMut(TcpStream) + Send + 'static) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    thread::spawn(move || {
        for client in listener.incoming().flatten() {
            accept(client);
        }
    });
    url
}

/// Returns the `host:port` of a plain HTTP URL.
pub fn address_of(url: &str) -> String {
    url.replace("http://", "")
}

/// An HTTP/1.1 request, as it was sent.
pub struct Request {
    /// The request line and the headers, with the blank line that ends them.
    pub head: String,
    pub body: Vec<u8>,
}

impl Request {
    /// Reads the next request, or returns `None` if the connection ends first. Bodies must have a `content-length`.
    pub fn read(client: &mut impl BufRead) -> Option<Self> {
        let mut head = String::new();
        while !head.ends_with("\r\n\r\n") {
            if client.read_line(&mut head).ok()? == 0 {
                return None;
            }
        }
        let length = head.lines().find_map(|line| line.strip_prefix("content-length: ")?.parse().ok());
        let mut body = vec![0; length.unwrap_or(0)];
        client.read_exact(&mut body).ok()?;
        Some(Self { head, body })
    }
}
