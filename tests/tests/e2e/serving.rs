//! What `veil serve` offers to its own home: a link to the page, the page's files, and a way in for commands.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use reqwest::blocking::{Client, Response};
use serde_json::Value;
use veil_tests::{Home, Server, eventually};

fn http() -> Client {
    Client::builder().no_proxy().tls_certs_only([]).build().unwrap()
}

/// Sends a link's code as the page does, and returns the status and the answer.
fn follow(link: &str) -> (u16, Value) {
    let (url, code) = link.trim().split_once("/#connect=").unwrap();
    let request = http().post(format!("{url}/v1/visits")).header("content-type", "application/json");
    let response = request.body(format!(r#"{{"code": "{code}"}}"#)).send().unwrap();
    (response.status().as_u16(), serde_json::from_slice(&response.bytes().unwrap()).unwrap())
}

/// Follows a new link to a server that is running.
fn visit(server: &Server) -> Value {
    let (status, visit) = follow(&server.home.ok("serve --open").stdout);
    assert_eq!(status, 201, "{visit}");
    visit
}

fn json(server: &Server, method: &str, path: &str, token: &Value) -> (u16, Value) {
    let (status, body) = server.request(method, path, token.as_str(), b"");
    (status, serde_json::from_slice(&body).unwrap())
}

#[test]
fn an_empty_home_opens_its_page_through_a_link_that_works_once() {
    let mut home = Home::empty();
    home.write("browser", "#!/bin/sh\necho \"$1 $VEIL_PASSPHRASE\" > opened\n");
    fs::set_permissions(home.path("browser"), fs::Permissions::from_mode(0o700)).unwrap();
    home.set("BROWSER", format!("no-such-browser:{}", home.path("browser").display()));
    let server = Server::start_in(home, "--open");
    eventually(|| fs::read_to_string(server.home.path("opened")).is_ok_and(|link| link.ends_with('\n')));
    let link = server.home.read("opened");
    assert!(link.starts_with(&server.url) && link.ends_with(" \n"), "{link}");

    assert_eq!(follow(&format!("{}/#connect={}", server.url, "0".repeat(64))).0, 401);
    let (status, visit) = follow(&link);
    assert_eq!((status, &visit["key_file"]), (201, &Value::Null));
    let (status, refusal) = follow(&link);
    assert!(status == 401 && refusal["error"].as_str().unwrap().contains("veil serve --open"));

    // A visit leaves no token behind, unless it asks for a lasting one.
    assert_eq!(json(&server, "GET", "/v1/tokens", &visit["token"]), (200, serde_json::json!([])));
    let make_token = "/v1/tokens?role=owner&label=page&request=0123456789abcdef";
    let (status, lasting) = json(&server, "POST", make_token, &visit["token"]);
    assert_eq!(status, 201);
    assert_eq!(json(&server, "POST", make_token, &visit["token"]).1, lasting);
    assert_eq!(json(&server, "POST", "/v1/tokens?role=worker", &visit["token"]).0, 403);
    assert_eq!(json(&server, "POST", "/v1/tokens?role=owner", &lasting["token"]).0, 403);

    let logs = server.home.read("log") + &server.home.read("store/audit.log");
    let code = link.trim().split_once('=').unwrap().1;
    for secret in [code, visit["token"].as_str().unwrap(), lasting["token"].as_str().unwrap()] {
        assert!(!logs.contains(secret), "{logs}");
    }

    let server = server.restart();
    assert_eq!(json(&server, "GET", "/v1/tokens", &visit["token"]).0, 401);
    let (_, tokens) = json(&server, "GET", "/v1/tokens", &lasting["token"]);
    assert!(tokens.as_array().unwrap().len() == 1 && tokens[0]["label"] == "page", "{tokens}");
}

#[test]
fn a_visit_gets_the_homes_data_and_key_and_keeps_its_samples_apart() {
    let home = Home::with_key();
    home.ok("kv put real key value");
    let server = Server::start_in(home, "");
    let first = visit(&server);
    assert_eq!(first["key_file"].as_str().unwrap(), server.home.read("key.json"));

    let mut trial = Home::with_key();
    trial.set("VEIL_SERVER", format!("{}{}", server.url, first["sample"]["path"].as_str().unwrap()));
    trial.set("VEIL_TOKEN", first["sample"]["token"].as_str().unwrap());
    trial.ok("kv put trial key value");
    assert_eq!(trial.ok("kv get trial key").stdout.trim(), "value");

    let (_, listed) = json(&server, "GET", "/v1/datasets?collections=true", &first["token"]);
    assert!(listed.as_array().unwrap().len() == 1 && listed[0]["name"] == "real", "{listed}");
    assert_eq!(json(&server, "GET", "/v1/datasets", &first["sample"]["token"]).0, 401);
    assert_eq!(json(&server, "GET", "/sample/v1/datasets", &Value::Null).0, 401);
    assert_eq!(json(&server, "GET", "/sample/v1/datasets/trial", &visit(&server)["sample"]["token"]).0, 404);

    // The samples go after a kill, and at once when the server stops in good order.
    assert!(server.home.path("store/sample").exists());
    let mut server = server.restart();
    assert!(!server.home.path("store/sample").exists());

    // Only the four latest visits keep theirs.
    let tokens: Vec<Value> = (0..5).map(|_| visit(&server)["sample"]["token"].take()).collect();
    let statuses: Vec<u16> = tokens.iter().map(|token| json(&server, "GET", "/sample/v1/datasets", token).0).collect();
    assert_eq!(statuses, [401, 200, 200, 200, 200]);
    visit(&server);
    assert_eq!(server.home.path("store/sample").read_dir().unwrap().count(), 3);
    assert!(server.terminate());
    assert!(!server.home.path("store/sample").exists() && !server.home.path("store/contact").exists());
}

#[test]
fn commands_in_a_servers_home_go_through_it() {
    // No socket's address could be as long as this path.
    let mut home = Home::empty();
    let folder = home.path(&"long".repeat(40));
    home.set("VEIL_HOME", folder.to_str().unwrap());
    home.ok("keygen");
    home.ok("kv put notes before yes");
    let mut server = Server::start_in(home, "");
    let home = &server.home;

    home.ok("kv put notes during yes");
    assert_eq!(home.ok("kv list notes").stdout, "before\nduring\n");
    assert!(home.read("log").contains("/v1/collections/{name}/writes"));
    assert!(home.ok("verify").stdout.contains("intact"));
    home.ok("token create --role owner --label laptop");
    assert!(home.ok("token list").stdout.contains("laptop"));
    home.ok("backup notes.veil");
    home.ok("delete notes");
    home.ok("restore notes.veil");
    home.run("repair").fails(&["stop it first"]);
    home.run("serve --listen 127.0.0.1:0").fails(&[&server.url, "--open"]);
    let library = veil::Veil::builder().open(&folder).wait().unwrap();
    assert_eq!(library.datasets().wait().unwrap()[0].name.as_str(), "notes");

    // The way in is a file that only the home's user can read, and knowing the socket is not enough.
    let contact = folder.join("store/contact");
    assert_eq!(contact.metadata().unwrap().permissions().mode() & 0o777, 0o600);
    let published = fs::read_to_string(&contact).unwrap();
    let (socket, secret) = published.split_once(' ').unwrap();
    assert_eq!(server.request("GET", "/v1/datasets", Some(secret), b"").0, 401);
    assert_eq!(server.request("POST", "/link", None, b"").0, 404);
    fs::write(&contact, format!("{socket} {}", "0".repeat(64))).unwrap();
    home.run("list").fails(&["401"]);
    home.run("serve --open").fails(&["401"]);
    fs::write(&contact, published).unwrap();

    // What a killed server leaves behind misleads nobody.
    server.kill();
    assert_eq!(server.home.ok("kv list notes").stdout, "before\nduring\n");
    assert!(!contact.exists());
    let _server = server.restart();
    assert_eq!(library.datasets().wait().unwrap().len(), 1);
}

#[test]
#[cfg_attr(not(has_openssl), ignore = "needs openssl")]
fn a_server_with_tls_needs_no_certificate_in_its_own_home() {
    let home = Home::empty();
    home.certify();
    let server = Server::start_in(home, "--tls-cert cert.pem --tls-key key.pem");
    assert!(server.home.ok("verify").stdout.contains("intact"));
    assert!(server.home.ok("serve --open").stdout.starts_with("https://127.0.0.1:"));
}

#[test]
fn the_pages_files_travel_as_the_browser_accepts_them() {
    let home = Home::empty();
    fs::create_dir_all(home.path("page/assets")).unwrap();
    for name in ["index.html", "index.html.gz", "docs.html", "notes.txt"] {
        home.write(&format!("page/{name}"), name);
    }
    for name in ["a.wasm", "a.wasm.br", "a.wasm.gz"] {
        home.write(&format!("page/assets/{name}"), name);
    }
    let server = Server::start_in(home, "--page page");
    let get = |path: &str, accepted: &str| {
        http().get(format!("{}{path}", server.url)).header("accept-encoding", accepted).send().unwrap()
    };
    let header = |response: &Response, name: &str| {
        let values: Vec<_> = response.headers().get_all(name).iter().map(|value| value.to_str().unwrap()).collect();
        values.join(", ")
    };

    let cases = [
        ("/assets/a.wasm", "gzip, deflate, br, zstd", "br", "a.wasm.br"),
        ("/assets/a.wasm", "GZIP;q=0.5", "gzip", "a.wasm.gz"),
        ("/assets/a.wasm", "br; q=0, *", "gzip", "a.wasm.gz"),
        ("/assets/a.wasm", "identity", "", "a.wasm"),
        ("/assets/a.wasm", "", "", "a.wasm"),
        ("/", "br, gzip", "gzip", "index.html.gz"),
        ("/docs", "br, gzip", "", "docs.html"),
        ("/docs/", "", "", "docs.html"),
    ];
    for (path, accepted, coding, file) in cases {
        let response = get(path, accepted);
        let is_asset = path.starts_with("/assets/");
        assert_eq!(header(&response, "content-encoding"), coding, "{path}: {accepted}");
        assert_eq!(header(&response, "content-type"), if is_asset { "application/wasm" } else { "text/html" });
        assert_eq!(
            header(&response, "cache-control"),
            if is_asset { "max-age=31536000, immutable" } else { "no-cache" }
        );
        assert!(header(&response, "vary").contains("accept-encoding"));
        assert!(header(&response, "content-security-policy").starts_with("default-src 'none'"));
        assert_eq!(response.text().unwrap(), file);
    }
    assert_eq!(get("/notes.txt", "").status(), 404);
}
