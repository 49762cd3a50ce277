//! What a store keeps through kills, damaged bytes and a full disk.

use std::collections::BTreeMap;
use std::time::Duration;
use std::{fs, thread};

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::Value;
use veil_tests::matrix::{Matrix, lines};
use veil_tests::{Home, Run, Server, files_in};

/// Each data set's number of rows.
fn rows(home: &Home) -> BTreeMap<String, u64> {
    let datasets: Vec<Value> = serde_json::from_str(&home.ok("list --json").stdout).unwrap();
    let total = |dataset: &Value| {
        dataset["batches"].as_array().unwrap().iter().map(|batch| batch["rows"].as_u64().unwrap()).sum()
    };
    datasets.iter().map(|dataset| (dataset["name"].as_str().unwrap().to_owned(), total(dataset))).collect()
}

/// Runs a command, and kills the server `delay` after it has answered that many more requests. Returns the restarted
/// server, at which `home` now points, and the command's run.
fn interrupt(mut server: Server, home: &mut Home, arguments: &str, requests: usize, delay: Duration) -> (Server, Run) {
    let awaited = server.answered() + requests;
    let mut command = home.command(arguments);
    // The server comes back on another port, so waiting for it would not help.
    command.env("VEIL_RETRY_SECONDS", "0");
    let running = thread::spawn(move || Run::of(&mut command));
    server.await_requests(awaited, || running.is_finished());
    thread::sleep(delay);
    server.kill();
    let run = running.join().unwrap();
    let server = server.restart();
    home.set("VEIL_SERVER", &server.url);
    (server, run)
}

#[test]
fn fifty_kills_lose_nothing_acknowledged_and_show_nothing_partial() {
    let mut server = Server::start();
    let mut rng = StdRng::seed_from_u64(50);
    let matrix = Matrix::band(50, 2);
    let mut home = server.owner();
    let product = matrix.times(&[1.0; 50]);
    let mut acknowledged = [0; 2];
    home.write("m.mtx", matrix.text());
    home.write("x.txt", lines(&[1.0; 50]));
    home.write("t.csv", "a,b,c\n1,2,3\n4,5,6\n");
    home.ok("upload matrix m m.mtx");
    for moment in 0..50 {
        let before = rows(&home);
        let name = format!("t{}", rng.random_range(0..3));
        let mut after = before.clone();
        let exists = before.contains_key(&name);
        let arguments;
        // About how many requests the command makes. The kill follows a random one of them.
        let requests;
        if moment % 4 == 0 {
            arguments = "spmv m --vector x.txt".to_owned();
            requests = 10;
        } else if moment % 4 == 1 && exists {
            after.remove(&name);
            arguments = format!("delete {name}");
            requests = 1;
        } else {
            *after.entry(name.clone()).or_default() += 2;
            let append = if exists { "--append" } else { "" };
            arguments = format!("upload table {name} t.csv --returned-only a,b,c {append}");
            requests = if exists { 10 } else { 6 };
        }
        let run;
        (server, run) = interrupt(
            server,
            &mut home,
            &arguments,
            rng.random_range(0..=requests),
            Duration::from_micros(rng.random_range(0..8000)),
        );
        let now = rows(&home);
        assert!(now == after || now == before && !run.succeeded, "{arguments}: {before:?} became {now:?}");
        if now != before && (!run.succeeded || run.stderr.contains("may not know")) && arguments.starts_with("upload") {
            // The upload is stored, and its client may not know that. Running it again must change nothing.
            let again = home.run(&arguments);
            assert!(again.stderr.contains("stored once") || run.succeeded, "{}", again.stderr);
            assert!(rows(&home) == now || run.succeeded);
        }
        acknowledged[usize::from(run.succeeded)] += 1;
        if moment % 4 == 0 && run.succeeded {
            product.expect(&run.stdout, 0);
        }
        home.ok("verify");
    }
    assert!(acknowledged.iter().all(|&count| count >= 3), "{acknowledged:?}");
    for (name, count) in rows(&home).into_iter().filter(|(name, _)| name != "m") {
        assert_eq!(
            home.ok(&format!("download {name} --out -")).stdout,
            format!("a,b,c\n{}", "1,2,3\n4,5,6\n".repeat(count as usize / 2))
        );
    }
}

#[test]
fn a_change_that_a_kill_interrupts_is_made_once_when_it_is_run_again() {
    let mut server = Server::start();
    let mut rng = StdRng::seed_from_u64(19);
    let mut home = server.owner();
    home.write("t.csv", "n\n0\n1\n");
    home.ok("upload table t t.csv");
    let mut rows = vec![0, 1];
    let mut unclear_ends = 0;
    for round in 0..12 {
        let before = rows.clone();
        let sql = match round % 4 {
            0 => {
                rows.push(1);
                "INSERT INTO t VALUES (1)"
            }
            1 => {
                rows.iter_mut().for_each(|n| *n = -*n);
                "UPDATE t SET n = -n"
            }
            2 => {
                rows.retain(|&n| n != 1);
                "DELETE FROM t WHERE n = 1"
            }
            _ => "VACUUM t",
        };
        let mut command = home.command("sql");
        command.arg(sql).env("VEIL_RETRY_SECONDS", "0");

        // The kills fall among the last steps of a change: its upload, its commit and its claim.
        let logged = |text: &str| server.home.read("log").matches(text).count();
        let step = ["/uploads", "/changes"][round / 4 % 2];
        let awaited = logged(step) + if step == "/changes" && sql != "VACUUM t" { 2 } else { 1 };
        let running = thread::spawn(move || Run::of(&mut command));
        while logged(step) < awaited && !running.is_finished() {
            thread::sleep(Duration::from_millis(1));
        }
        thread::sleep(Duration::from_micros(rng.random_range(0..[40_000, 1000, 150_000][round / 4])));
        server.kill();
        let run = running.join().unwrap();
        server = server.restart();
        home.set("VEIL_SERVER", &server.url);

        let stored = || -> Vec<i64> {
            home.ok("download t --out -").stdout.lines().skip(1).map(|line| line.parse().unwrap()).collect()
        };
        if !run.succeeded || run.stderr.contains("may not know") {
            let found = stored();
            assert!(found == rows || found == before && !run.succeeded, "{sql}: {before:?} became {found:?}");
            unclear_ends += 1;
            // A run whose claim was lost has reported success, and another may then count as its repeat or as a new one.
            if !run.succeeded {
                home.sql(sql).ok();
            } else if home.sql(sql).ok().stderr.contains("made once") {
                assert_eq!(stored(), rows);
            } else {
                rows = stored();
            }
        }
        assert_eq!(stored(), rows, "{sql}");
    }
    assert!(unclear_ends >= 3, "{unclear_ends}");
    home.ok("verify");
}

#[test]
fn an_interrupted_upload_resumes_only_with_the_same_data() {
    let server = Server::start();
    let mut home = server.owner();
    // With this many rows, each of the 77 bits takes a part of its own.
    let table = format!("a\n{}", "123456789012345678901234\n".repeat(9000));
    home.write("t.csv", &table);
    let (server, run) = interrupt(server, &mut home, "upload table t t.csv", 6, Duration::ZERO);
    run.fails(&["again to resume"]);
    home.write("other.csv", table.replace("234\n", "235\n"));
    let (server, run) = interrupt(server, &mut home, "upload table t other.csv", 3, Duration::ZERO);
    assert!(!run.stderr.contains("Resuming"));
    assert!(home.ok("upload table t t.csv").stderr.contains("Resuming") && server.answered() < 77);
    assert_eq!(home.ok("download t --out -").stdout, table);
}

#[test]
fn a_flipped_byte_is_named_and_gives_no_result_and_a_backup_mends_it() {
    let server = Server::start();
    let matrix = Matrix { integers: false, ..Matrix::band(50, 2) };
    let home = server.owner();
    home.write("m.mtx", matrix.text());
    home.write("x.txt", lines(&[1.0; 50]));
    home.ok("upload matrix m m.mtx");
    home.ok("invite m --out invitation");
    home.ok("spmv m --vector x.txt --invitation invitation");
    home.ok("backup copy.veil");
    let is_part = |file: &std::path::PathBuf| fs::read(file).unwrap().starts_with(b"VEIL\x01\0");
    let part = files_in(&server.home.path("store/segments")).into_iter().find(is_part).unwrap();
    let flip = |file: &std::path::Path| {
        let mut bytes = fs::read(file).unwrap();
        bytes[60_000] ^= 4;
        fs::write(file, bytes).unwrap();
    };
    flip(&part);
    home.run("verify").fails(&["1 of ", "m, batch ", "part 0", "checksum"]);
    home.run("spmv m --submission").fails(&["damaged"]);
    home.run("backup bad.veil").fails(&["damaged"]);
    home.run("restore copy.veil").fails(&["taken"]);
    home.ok("delete m");
    assert_eq!(server.stored_bytes(), 0);

    let archive = fs::read(home.path("copy.veil")).unwrap();
    home.write("cut.veil", &archive[..archive.len() - 200]);
    home.write("flipped.veil", &archive);
    flip(&home.path("flipped.veil"));
    home.run("restore cut.veil").fails(&["cut short"]);
    home.run("restore flipped.veil").fails(&["checksum"]);
    assert_eq!(server.stored_bytes(), 0);

    let mut embedded = Home::empty();
    embedded.fetch(home.path("key.json"));
    embedded.fetch(home.path("copy.veil"));
    embedded.ok("restore copy.veil");
    embedded.set("VEIL_NEW_PASSPHRASE", "a new and longer passphrase");
    embedded.ok("passphrase");
    embedded.run("spmv m --submission").fails(&["wrong passphrase"]);
    embedded.set("VEIL_PASSPHRASE", "a new and longer passphrase");
    matrix.times(&[1.0; 50]).expect(&embedded.ok("spmv m --submission").stdout, 0);
    assert_eq!(Matrix::parse(&embedded.ok("download m --out -").stdout).entries, matrix.entries);
}

#[test]
#[cfg_attr(not(has_mount_namespaces), ignore = "needs a kernel that allows `unshare -rm`")]
fn a_full_disk_is_a_clear_error_that_damages_nothing() {
    let home = Home::with_key();
    home.write("small.csv", "a\n1\n");
    home.write("large.csv", format!("a\n{}", "1234567890123456789\n".repeat(9000)));
    let script = "mkdir store && mount -t tmpfs -o size=48m tmpfs store && $0 upload table small small.csv \
        && ! $0 upload table large large.csv && $0 verify && $0 upload table again small.csv && $0 download small --out -";
    let veil = home.command("");
    let mut shell = home.tool("unshare", "-rm sh -c");
    shell.arg(script).arg(veil.get_program());
    for (name, value) in veil.get_envs() {
        if let Some(value) = value {
            shell.env(name, value);
        }
    }
    let run = Run::of(&mut shell).ok();
    assert!(run.stderr.contains("disk is full") && run.stdout.ends_with("intact\na\n1\n"), "{}", run.stderr);
}
