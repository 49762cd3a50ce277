//! A relay on loopback that records every byte, in both directions.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::thread;

type Recording = Arc<Mutex<Vec<u8>>>;

pub struct Proxy {
    pub url: String,
    recordings: Arc<Mutex<Vec<Recording>>>,
}

/// Relays one direction. Once a request holds `cut.0`, the server still gets it, but its answer is lost.
fn relay(
    mut from: TcpStream,
    mut to: TcpStream,
    recording: &Recording,
    is_answer: bool,
    cut: &(Option<&str>, AtomicBool),
) {
    let mut buffer = vec![0; 1 << 16];
    while let Ok(count @ 1..) = from.read(&mut buffer) {
        recording.lock().unwrap().extend(&buffer[..count]);
        if cut.0.is_some_and(|request| buffer.starts_with(request.as_bytes())) {
            cut.1.store(true, Ordering::SeqCst);
        }
        if is_answer && cut.1.load(Ordering::SeqCst) || to.write_all(&buffer[..count]).is_err() {
            break;
        }
    }
    let _ = to.shutdown(Shutdown::Write);
}

impl Proxy {
    pub fn to(url: &str) -> Self {
        Self::cutting(url, None)
    }

    /// A relay that loses every answer from the first request that starts like this.
    pub fn cutting(url: &str, request: Option<&'static str>) -> Self {
        let cut = Arc::new((request, AtomicBool::new(false)));
        let (listener, target) = (TcpListener::bind("127.0.0.1:0").unwrap(), url.replace("http://", ""));
        let proxy = Self { url: format!("http://{}", listener.local_addr().unwrap()), recordings: Arc::default() };
        let recordings = proxy.recordings.clone();
        thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let Ok(server) = TcpStream::connect(&target) else { continue };
                for (from, to, is_answer) in [(&client, &server, false), (&server, &client, true)] {
                    let cut = cut.clone();
                    let (from, to, recording) =
                        (from.try_clone().unwrap(), to.try_clone().unwrap(), Recording::default());
                    to.set_nodelay(true).unwrap();
                    recordings.lock().unwrap().push(recording.clone());
                    thread::spawn(move || relay(from, to, &recording, is_answer, &cut));
                }
            }
        });
        proxy
    }

    /// What each direction of each connection has carried since the last call.
    pub fn take(&self) -> Vec<Vec<u8>> {
        self.recordings.lock().unwrap().iter().map(|one| std::mem::take(&mut *one.lock().unwrap())).collect()
    }
}
