//! What a collection keeps through kills and lost replies, and when it is synced.

use std::collections::HashSet;
use std::thread;
use std::time::Duration;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use veil::kv::Batch;
use veil::{Key, KeyFile, Veil};
use veil_tests::{FlakyProxy, Home, Mishap, PASSPHRASE, Server, Trace};

fn key_of(home: &Home) -> Key {
    home.read("key.json").parse::<KeyFile>().unwrap().unlock(PASSPHRASE).unwrap()
}

#[test]
fn kills_lose_no_acknowledged_batch_and_halve_none() {
    let mut server = Server::start();
    let token = server.token("--role owner");
    let home = Home::with_key();
    let connect = |server: &Server| {
        let builder = Veil::builder().key(key_of(&home)).patience(Duration::ZERO);
        builder.connect(&server.url, &token).wait().unwrap().open_collection("rounds").wait().unwrap()
    };
    let mut rng = StdRng::seed_from_u64(16);
    let mut acknowledged = 0;
    let mut rounds = connect(&server);
    for _ in 0..12 {
        // Each batch sets two keys to its number, and adds enough besides to fill logs and cause merges.
        let filler: Vec<u8> = (0..300_000).map(|_| rng.random()).collect();
        let writer = thread::spawn(move || {
            let write = |round: u32| {
                let mut batch = Batch::default();
                batch.insert("first", round.to_string());
                batch.insert(format!("filler {}", round % 20), filler.clone());
                batch.insert("last", round.to_string());
                rounds.apply_batch(batch).wait().is_ok()
            };
            (acknowledged + 1..).take_while(|&round| write(round)).last().unwrap_or(acknowledged)
        });
        server.await_requests(rng.random_range(5..25), || writer.is_finished());
        thread::sleep(Duration::from_micros(rng.random_range(0..20_000)));
        server.kill();
        acknowledged = writer.join().unwrap();

        server = server.restart();
        rounds = connect(&server);
        let [first, last] = ["first", "last"].map(|key| rounds.get(key).wait().unwrap().unwrap());
        assert_eq!(first, last);
        let stored: u32 = String::from_utf8(first).unwrap().parse().unwrap();
        assert!(stored == acknowledged || stored == acknowledged + 1, "{stored} after {acknowledged}");
        acknowledged = stored;
    }
    assert!(acknowledged > 60, "{acknowledged}");
    server.admit(Home::empty(), &token).ok("verify");
}

#[test]
fn counters_on_a_server_lose_and_double_no_increment_when_replies_are_lost() {
    let server = Server::start();
    let proxy = FlakyProxy::to(&server.url);
    let mut writes = 0;
    proxy.follow(move |line| {
        writes += usize::from(line.contains("/writes"));
        if line.contains("/writes") && writes % 3 == 0 { Mishap::DropReply } else { Mishap::None }
    });
    let veil = Veil::connect(&proxy.url, &server.token("--role owner"), Key::generate().unwrap()).wait().unwrap();
    let counters = veil.collection("counters").typed::<u32>();
    let increment = || {
        let mut seen = None;
        while let Err(refusal) = counters.compare_and_swap("n", seen, Some(seen.unwrap_or(0) + 1)).wait().unwrap() {
            seen = refusal.current;
        }
    };
    thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| (0..15).for_each(|_| increment()));
        }
    });
    assert_eq!(counters.get("n").wait().unwrap(), Some(60));
    assert!(proxy.mishaps() >= 20);
}

#[test]
#[cfg_attr(not(has_strace), ignore = "needs strace")]
fn a_write_is_synced_twice_before_its_reply_and_writes_at_once_share_their_syncs() {
    let server = Server::start();
    let veil = Veil::connect(&server.url, &server.token("--role owner"), Key::generate().unwrap()).wait().unwrap();
    let records = veil.open_collection("records").wait().unwrap();
    records.insert("loads", "the log").wait().unwrap();

    let trace = Trace::start(&server, "fdatasync,write,writev", 20);
    for number in 0..10 {
        records.insert([number], "alone").wait().unwrap();
    }
    let mut unsynced = HashSet::new();
    let mut syncs = 0;
    let mut replies = 0;
    let calls = trace.finish();
    for call in calls.lines() {
        let file = call.split(['<', '>']).nth(1).unwrap_or_default();
        if call.contains("fdatasync(") {
            syncs += usize::from(unsynced.remove(file));
        } else if file.contains("/segments/") {
            unsynced.insert(file);
        } else if call.contains("\"HTTP/1.1 200") {
            replies += 1;
            assert!(unsynced.is_empty() && syncs == 2 * replies, "{calls}");
        }
    }
    assert_eq!(replies, 10);

    let trace = Trace::start(&server, "fdatasync", 0);
    thread::scope(|scope| {
        for writer in 0..32 {
            let records = &records;
            scope
                .spawn(move || (0..10).for_each(|number| records.insert([writer, number], "together").wait().unwrap()));
        }
    });
    let groups = trace.finish().matches("fdatasync(").count() / 2;
    assert!((1..320).contains(&groups), "{groups}");
    assert_eq!(records.len().wait().unwrap(), 331);
}
