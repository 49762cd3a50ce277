//! The REST API as other programs meet it.

use serde_json::Value;
use veil_tests::Server;

#[test]
fn refusals_are_json_that_names_the_cause() {
    let server = Server::start();
    let token = server.token("--role owner");
    let cases = [
        ("GET", "/v1/datasets", None, 401, "access token"),
        ("GET", "/v1/datasets", Some("veil_unknown"), 401, "does not know"),
        ("GET", "/v1/datasets/absent", Some(&token), 404, "no data set named absent"),
        ("GET", "/v1/jobs/short", Some(&token), 400, "16 hexadecimal digits"),
        ("POST", "/v1/jobs", Some(&token), 400, "not a Veil record"),
        ("GET", "/v2/datasets", Some(&token), 404, "/openapi.json"),
    ];
    for (method, path, token, status, cause) in cases {
        let (got, body) = server.request(method, path, token, b"junk");
        let problem: Value = serde_json::from_slice(&body).unwrap();
        assert!(got == status && problem["error"].as_str().unwrap().contains(cause), "{path}: {got} {problem}");
    }
    assert_eq!(server.request("GET", "/healthz", None, b"").0, 200);
    let document: Value = serde_json::from_slice(&server.request("GET", "/openapi.json", None, b"").1).unwrap();
    assert!(document["paths"]["/v1/jobs"]["post"].is_object());
}
