use veil_tests::{Home, Server};

use crate::figures::at_least;

/// Repeats a job that took `seconds`, with one thread in the server and one in the client. Gives the client's home.
pub fn compare(mut server: Server, mut home: Home, name: &str, seconds: f64, job: impl Fn(&Home) -> f64) -> Home {
    [&mut server.home, &mut home].into_iter().for_each(|home| home.set("RAYON_NUM_THREADS", "1"));
    let server = server.restart();
    home.set("VEIL_SERVER", &server.url);
    at_least(&format!("{name}, one thread over two"), job(&home).min(job(&home)) / seconds, "x", 1.7);
    home
}
