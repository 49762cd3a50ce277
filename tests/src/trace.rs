//! Watching a running server's system calls, with strace.

use std::fs::File;
use std::process::{Child, Stdio};

use crate::home::{Home, Run};
use crate::{Server, eventually, program};

/// A trace that is being taken.
pub struct Trace {
    folder: Home,
    strace: Child,
}

impl Trace {
    /// Starts to record these calls, each with the paths of its files and with up to `string_bytes` of each buffer.
    pub fn start(server: &Server, calls: &str, string_bytes: usize) -> Self {
        let folder = Home::empty();
        // With -z, a call is printed whole, once it has succeeded.
        let options = format!("-f -y -z -s {string_bytes} -e trace={calls} -o trace -p {}", server.process_id());
        let log = File::create(folder.path("log")).unwrap();
        let strace = folder.tool(&program("strace"), &options).stdin(Stdio::null()).stderr(log).spawn().unwrap();
        eventually(|| folder.read("log").contains("attached"));
        Self { folder, strace }
    }

    /// Stops recording, and gives the calls, one a line.
    pub fn finish(mut self) -> String {
        Run::of(self.folder.tool("sh", "-c").arg(format!("kill {}", self.strace.id()))).ok();
        self.strace.wait().unwrap();
        self.folder.read("trace")
    }
}
