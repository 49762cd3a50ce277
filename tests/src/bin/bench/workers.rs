use veil_tests::cohort::Cohort;
use veil_tests::regression::{Model, statistics};
use veil_tests::{Daemon, Home, Nats, Server, Tsv, installed};

use crate::figures::{at_least, show};
use crate::sql::{Q6, best, load_lineitem};

/// Times `job`, which warms the caches before it measures, on one worker and then on two.
fn compare(server: &Server, nats: &Nats, job: impl Fn() -> f64) {
    let hire = || Daemon::worker(server.admit(Home::empty(), &server.token("--role worker")), &nats.option());
    let first = hire();
    let one = job();
    let shards = first.shards();
    let (cold, warm) = shards.split_at(shards.len() / 2);
    let mean = |shards: &[(f64, u64)]| shards.iter().map(|shard| shard.0).sum::<f64>() / shards.len() as f64;
    show("shards", warm.len() as f64, "");
    show(
        "fetched for each, with a cold cache",
        cold.iter().map(|shard| shard.1 as f64).sum::<f64>() / 1e6 / cold.len() as f64,
        "MB",
    );
    show("each, with a cold cache", mean(cold), "s");
    show("each, with a warm cache", mean(warm), "s");
    show("the first of them", warm[0].0, "s");
    let _second = hire();
    let two = job();
    show("one worker", one, "s");
    show("two workers", two, "s");
    at_least("one over two", one / two, "x", 1.6);
}

pub fn scaling() {
    if !installed(Nats::program(), &["--version"]) {
        return;
    }
    let nats = Nats::start();
    {
        println!("GWAS, 1,000 people x 262,144 variants x 3 covariates, logistic");
        let (server, cohort) =
            (Server::start_in(Home::empty(), &nats.option()), Cohort::simulate(1, 1000, 262_144, 3, 0.0));
        let (home, expected) = (server.owner(), statistics(&cohort, Model::Logistic));
        home.ok(&format!("upload genotypes study {}", cohort.write(&home, "study")));
        compare(&server, &nats, || {
            let runs = [(); 2].map(|()| home.ok("gwas study --pheno-name disease"));
            runs.iter().for_each(|run| _ = Tsv::parse(&run.stdout).expect("Z_STAT", &expected, 1e-3));
            runs[1].seconds
        });
    }
    println!("TPC-H Q6 at scale 0.1");
    let server = Server::start_in(Home::empty(), &nats.option());
    let home = server.owner();
    let [revenue, _] = load_lineitem(&home, 0.1).0;
    compare(&server, &nats, || best(&home, Q6, &revenue).seconds);
}
