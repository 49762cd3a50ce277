use std::process::Command;

use veil_tests::{Home, Run, Server, installed};

use crate::figures::at_least;

/// Sets the cores of this thread, which the processes that it starts inherit. Gives the earlier ones.
fn confine(cores: &str) -> String {
    let run = Run::of(Command::new("taskset").args(["-pc", cores, &std::process::id().to_string()])).ok();
    run.stdout.lines().next().unwrap().rsplit(' ').next().unwrap().to_owned()
}

/// Repeats a job that took `seconds`, with the server and the client on one core. Gives the client's home.
pub fn compare(server: Server, mut home: Home, name: &str, seconds: f64, job: impl Fn(&Home) -> f64) -> Home {
    if installed("taskset", &["--version"]) {
        let (all, server) = (confine("0"), server.restart());
        home.set("VEIL_SERVER", &server.url);
        at_least(&format!("{name}, one core over two"), job(&home).min(job(&home)) / seconds, "x", 1.7);
        confine(&all);
    }
    home
}
