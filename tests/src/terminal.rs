//! A command at a real terminal, which `script` from util-linux provides.

use std::fs::{self, File};
use std::io::Write;
use std::path::PathBuf;
use std::process::{Child, Stdio};
use std::time::{Duration, Instant};

use crate::home::Home;

/// A `veil` command whose controlling terminal the test types into. It is killed when this is dropped.
pub struct Terminal {
    process: Child,
    /// The file that gets all that the terminal shows.
    screen: PathBuf,
    /// How much of that the test has read.
    bytes_read: usize,
}

impl Terminal {
    /// Starts a command with no passphrase in its environment, so that it must ask for one.
    pub fn start(home: &Home, arguments: &str) -> Self {
        let veil = home.command("");
        let mut command = home.tool("script", "--quiet --return --flush --command");
        command.arg(format!("exec '{}' {arguments}", veil.get_program().display())).arg("/dev/null");
        command.envs(veil.get_envs().filter_map(|(name, value)| Some((name, value?))));
        command.env_remove("VEIL_PASSPHRASE").env_remove("VEIL_SERVER").env("TERM", "xterm").env("SHELL", "/bin/sh");
        let screen = home.path("screen");
        let process = command.stdin(Stdio::piped()).stdout(File::create(&screen).unwrap()).spawn().unwrap();
        Self { process, screen, bytes_read: 0 }
    }

    pub fn press(&mut self, keys: &str) {
        self.process.stdin.as_mut().unwrap().write_all(keys.as_bytes()).unwrap();
    }

    /// Waits until `text` shows. Gives what came between the text that was last waited for and this one.
    #[track_caller]
    pub fn expect(&mut self, text: &str) -> String {
        let deadline = Instant::now() + Duration::from_secs(120);
        loop {
            let screen = fs::read(&self.screen).unwrap();
            let unread = &screen[self.bytes_read..];
            if let Some(place) = unread.windows(text.len()).position(|window| window == text.as_bytes()) {
                self.bytes_read += place + text.len();
                return String::from_utf8_lossy(&unread[..place]).into_owned();
            }
            assert!(Instant::now() < deadline, "expected {text:?} in {:?}", String::from_utf8_lossy(unread));
            std::thread::sleep(Duration::from_millis(10));
        }
    }

    /// Waits for the command to end, and says whether it succeeded.
    pub fn succeeds(mut self) -> bool {
        crate::eventually(|| self.process.try_wait().unwrap().is_some());
        self.process.wait().unwrap().success()
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}
