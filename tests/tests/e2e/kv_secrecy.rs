//! What the host can and cannot tell of a collection.

use std::collections::BTreeMap;

use veil_tests::{Home, Proxy, Server, Trace};

use crate::kv::numbered_records;
use crate::secrecy::{holds, host_files};

/// What the host saw of one command.
#[derive(Debug, PartialEq)]
struct Seen {
    /// The first line and the size of each request.
    requests: Vec<(String, usize)>,
    reply_bytes: usize,
    /// For each of the store's segments, the seeks in it and the sizes of the reads from it.
    accesses: BTreeMap<String, Vec<String>>,
}

/// Runs a command, which may fail, and watches the wire and the server's files.
fn watch(server: &Server, home: &mut Home, arguments: &str) -> Seen {
    let proxy = Proxy::to(&server.url);
    home.set("VEIL_SERVER", &proxy.url);
    let trace = Trace::start(server, "read,pread64,lseek,mmap", 0);
    home.run(arguments);

    let mut accesses: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for call in trace.finish().lines().filter(|call| call.contains("/segments/")) {
        let (_descriptor, rest) = call.split_once('<').unwrap();
        let (file, arguments) = rest.split_once('>').unwrap();
        accesses.entry(file.to_owned()).or_default().push(arguments.to_owned());
    }
    let traffic = proxy.take_traffic();
    Seen { requests: traffic.requests, reply_bytes: traffic.reply_bytes, accesses }
}

#[test]
#[cfg_attr(not(has_strace), ignore = "needs strace")]
fn private_gets_of_any_key_have_the_same_sizes_and_touch_the_same_bytes() {
    let mut server = Server::start();
    let mut home = server.owner();
    home.write("records.csv", numbered_records(20_000));
    home.ok("kv import notes records.csv");
    let large: String = (0..20_000_u64).map(|number| format!("{:x}", number.pow(3) % 999_983)).collect();
    home.write("large.csv", format!("key,value\nlarge,{large}\n"));
    home.ok("kv import notes large.csv");
    assert_eq!(home.ok("kv get notes patient-00002 --private").stdout, "diagnosis 15838");
    home.run("kv get notes large --private").fails(&["32 KiB"]);

    // A server that has just started reads the whole collection, and one that has it prepared reads nothing.
    let mut first_gets = Vec::new();
    let mut later_gets = Vec::new();
    for key in ["patient-00002", "patient-19999", "absent", "large"] {
        server = server.restart();
        first_gets.push(watch(&server, &mut home, &format!("kv get notes {key} --private")));
        later_gets.push(watch(&server, &mut home, &format!("kv get notes {key} --private")));
    }
    for gets in [&first_gets, &later_gets] {
        assert!(gets.iter().all(|seen| *seen == gets[0]), "{gets:#?}");
        assert!(gets[0].requests.len() == 3 && gets[0].reply_bytes > 50_000, "{:#?}", gets[0]);
    }
    assert!(first_gets[0].accesses.len() > 2 && later_gets[0].accesses.is_empty());

    // The same watch does tell plain gets apart.
    let [one, other] = ["00002", "19999"].map(|key| watch(&server, &mut home, &format!("kv get notes patient-{key}")));
    assert!(one.requests != other.requests && one.accesses != other.accesses);

    // A listing shows nothing of its prefix.
    let [few, none] =
        ["patient-001", "x"].map(|text| watch(&server, &mut home, &format!("kv list notes --prefix {text}")));
    assert_eq!(few, none);
    assert!(few.reply_bytes < 20_000 * 110, "values are fetched: {}", few.reply_bytes);
}

#[test]
fn no_key_or_value_reaches_the_wire_the_store_or_the_logs() {
    let server = Server::start();
    let proxy = Proxy::to(&server.url);
    let mut home = server.owner();
    home.set("VEIL_SERVER", &proxy.url);
    home.write("records.csv", numbered_records(20_000));
    let commands = [
        "import notes records.csv",
        "put notes Trondheim Ljubljana",
        "get notes Trondheim",
        "get notes Trondheim --private",
        "list notes --prefix Trondh",
        "delete notes patient-00001",
        "export notes",
    ];
    for command in commands {
        home.ok(&format!("kv {command}"));
    }
    home.run("kv get notes Montevideo").fails(&["no key"]);
    home.ok("backup copy.veil");

    let mut places = proxy.take();
    places.extend(host_files(&server));
    places.push(std::fs::read(home.path("copy.veil")).unwrap());
    // Values this short are not compressed, so the search would find them.
    for secret in ["patient-", "diagnosis", "Trondh", "Ljubljana", "Montevideo"] {
        assert!(!holds(&places, secret) && !holds(&places, hex::encode(secret)), "{secret} leaks");
    }
    assert!(holds(&host_files(&server), "notes"));
}
