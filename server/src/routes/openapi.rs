//! What the OpenAPI document says beyond the routes' own annotations.

use utoipa::OpenApi;
use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityScheme};
use utoipa::openapi::{self, Content, Ref, ResponseBuilder};
use veil_protocol::api::Problem;

#[derive(OpenApi)]
#[openapi(
    info(title = "Veil", description = "Stores ciphertexts and computes on them. Binary bodies are Veil records."),
    components(schemas(Problem)),
    security(("token" = []))
)]
struct Common;

/// Names the heading under which /docs lists a route: the first word after the version.
fn subject_of(route: &str) -> &str {
    route.strip_prefix("/v1/").and_then(|rest| rest.split('/').next()).unwrap_or("server")
}

/// Completes the routes' description with the title, the use of tokens, and the error that any operation may give.
pub(super) fn document(routes: openapi::OpenApi) -> openapi::OpenApi {
    let mut document = Common::openapi().merge_from(routes);
    document.info.license = None;
    let bearer = SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer));
    document.components.get_or_insert_default().add_security_scheme("token", bearer);
    let problem = Content::new(Some(Ref::from_schema_name("Problem")));
    let refusal =
        ResponseBuilder::new().description("A refusal or failure").content("application/json", problem).build();
    for (route, path) in &mut document.paths.paths {
        for operation in [&mut path.get, &mut path.put, &mut path.post, &mut path.delete].into_iter().flatten() {
            operation.tags = Some(vec![subject_of(route).to_owned()]);
            operation.responses.responses.insert("default".to_owned(), refusal.clone().into());
        }
    }
    document
}
