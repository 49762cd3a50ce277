//! Who may call which route, the server's limits, and TLS.

use serde_json::Value;
use veil_tests::matrix::Matrix;
use veil_tests::{Home, Server};

#[test]
fn every_route_refuses_no_token_a_revoked_one_the_wrong_role_and_another_owner() {
    let server = Server::start();
    let roles = ["owner", "owner --owner default", "contributor", "worker", "owner"];
    let [own, revoked, contributor, worker, stranger] = roles.map(|role| server.token(&format!("--role {role}")));
    let home = server.admit(Home::with_key(), &own);
    home.ok(&format!("token revoke {revoked}"));
    home.write("m.mtx", Matrix::band(9, 1).text());
    home.ok("upload matrix m m.mtx");
    let json = |method, path: &str, body: &[u8]| {
        let (_, answer) = server.request(method, path, Some(&own), body);
        serde_json::from_slice::<Value>(&answer).unwrap()
    };
    let dataset = json("GET", "/v1/datasets/m", b"");
    let token = json("GET", "/v1/tokens", b"")[0]["id"].clone();
    let batch = dataset["batches"][0]["id"].as_str().unwrap();
    let (_, header) = server.request("GET", &format!("/v1/batches/{batch}/header"), Some(&own), b"");
    let upload = json("POST", "/v1/datasets/open/uploads", &header)["id"].clone();
    let work =
        veil_protocol::Work::Spmv { matrix: batch.parse().unwrap(), vectors: veil_protocol::VectorSource::Inputs(1) };
    let request = veil_protocol::encode(&veil_protocol::JobRequest {
        key: dataset["key"].as_str().unwrap().parse().unwrap(),
        work,
    })
    .unwrap();
    let job = json("POST", "/v1/jobs", &request)["id"].clone();

    // The server's own description lists the routes, so a new one cannot be missed.
    let document = json("GET", "/openapi.json", b"");
    let mut walked = 0;
    // A visit is begun with a link's code in place of a token, which `serving` tests.
    let needs_token = |route: &str| !["/healthz", "/v1/visits"].contains(&route);
    for (route, methods) in document["paths"].as_object().unwrap().iter().filter(|(route, _)| needs_token(route)) {
        let ids = [
            ("batches", batch),
            ("collections", batch),
            ("datasets", batch),
            ("shards", batch),
            ("uploads", upload.as_str().unwrap()),
            ("jobs", job.as_str().unwrap()),
            ("tokens", token.as_str().unwrap()),
        ];
        let named = ids.into_iter().find(|(collection, _)| route.starts_with(&format!("/v1/{collection}")));
        let id = named.map_or("", |(_, id)| id);
        let values = [
            ("{id}", id),
            ("{name}", "m"),
            ("{index}", "0"),
            ("{worker}", batch),
            ("{claimant}", batch),
            ("{fingerprint}", dataset["key"].as_str().unwrap()),
            ("{tag}", &"0".repeat(32)),
            ("{from}", &"0".repeat(32)),
            ("{key}", "2-0-2-2-2"),
        ];
        let path = values.iter().fold(route.clone(), |path, (name, value)| path.replace(name, value));
        for method in methods.as_object().unwrap().keys().map(|method| method.to_uppercase()) {
            let call = |token: Option<&str>| {
                server.request(&method, &path, token, if route == "/v1/jobs" { &request } else { b"" })
            };
            assert_eq!([call(None).0, call(Some(&revoked)).0], [401; 2], "{method} {path}");
            if route.starts_with("/v1/shards") {
                assert_eq!(
                    [&own, &contributor, &worker].map(|token| call(Some(token)).0),
                    [403, 403, 404],
                    "{method} {path}"
                );
            } else if route == "/v1/tokens" && method == "POST" {
                assert_eq!([&own, &contributor, &worker].map(|token| call(Some(token)).0), [403; 3]);
            } else if route != "/metrics" {
                assert_eq!([call(Some(&worker)).0, call(Some(&contributor)).0], [403; 2], "{method} {path}");
                let (status, body) = call(Some(&stranger));
                let is_empty = [&b"[]"[..], br#"{"checked":0,"damaged":[]}"#].contains(&&body[..])
                    || route == "/v1/tokens" && !body.windows(7).any(|word| word == b"default");
                assert!([400, 404].contains(&status) || status == 200 && is_empty, "{method} {path}: {status}");
            }
            walked += 1;
        }
    }
    assert!(walked >= 30 && json("GET", "/v1/datasets/m", b"") == dataset);
    assert!(json("GET", &format!("/v1/jobs/{}", job.as_str().unwrap()), b"")["error"].is_null());
    assert!(
        String::from_utf8(server.request("GET", "/metrics", Some(&worker), b"").1).unwrap().contains("veil_jobs 1")
    );
    let audit = server.home.read("store/audit.log");
    assert!(audit.contains(r#""status":403"#) && audit.contains("/v1/datasets/m/uploads") && !audit.contains("veil_"));

    let mut server = server.restart();
    let (_, status) = server.request("GET", &format!("/v1/jobs/{}", job.as_str().unwrap()), Some(&own), b"");
    assert!(String::from_utf8(status).unwrap().contains("the server was restarted"));
    assert!(server.terminate());
}

#[test]
fn past_a_limit_the_refusal_names_it() {
    let server = Server::start_in(Home::empty(), "--max-storage 0.005");
    let home = server.owner();
    // With this many rows, each bit takes a ciphertext of its own.
    home.write("t.csv", format!("a\n{}", "255\n".repeat(9000)));
    home.run("upload table wide t.csv").fails(&["0.005 GB"]);
    assert_eq!(server.stored_bytes(), 0);

    let server = Server::start_in(Home::empty(), "--max-job-memory 0.001");
    let home = server.admit(home, &server.token("--role owner"));
    home.ok("upload table t t.csv --returned-only a");
    home.sql("SELECT sum(a) FROM t").fails(&["GB of memory"]);

    let server = Server::start_in(Home::empty(), "--max-rate 1");
    let token = server.token("--role owner");
    assert!((0..20).any(|_| server.request("GET", "/v1/datasets", Some(&token), b"").0 == 429));
}

#[test]
fn a_public_address_needs_tls() {
    Home::empty().run("serve --listen 0.0.0.0:0").fails(&["--tls-cert", "--insecure-http"]);
}

#[test]
#[cfg_attr(not(has_openssl), ignore = "needs openssl")]
fn tls_works() {
    let home = Home::empty();
    home.certify();
    let server = Server::start_in(home, "--tls-cert cert.pem --tls-key key.pem");
    let mut user = server.admit(Home::empty(), &server.token("--role owner"));
    assert!(server.url.starts_with("https://") && !user.run("list").succeeded);
    user.set("VEIL_CA_CERT", server.home.path("cert.pem").to_str().unwrap());
    user.ok("list");
}
