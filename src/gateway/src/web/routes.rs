//! From a request to its response: the checks in their order, the paths, and the headers.

use std::sync::Arc;

use http_body_util::Full;
use hyper::body::Bytes;
use hyper::header::{ALLOW, CONTENT_TYPE, HeaderValue, RETRY_AFTER, WWW_AUTHENTICATE};
use hyper::http::request::Parts;
use hyper::{Method, Response, StatusCode};

use super::answer::{Answer, Refusal};
use super::guard::Guard;
use super::query::Query;
use super::source::Source;
use super::{activity, alarms, assets, detail, history, metrics, service};
use crate::report::Reports;

/// On every response. The policy lets the console load its own files and ask its own routes, and
/// makes the browser refuse any script that would turn a string into markup.
const HEADERS: [(&str, &str); 5] = [
    (
        "content-security-policy",
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
         connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
         require-trusted-types-for 'script'; trusted-types 'none'",
    ),
    ("x-content-type-options", "nosniff"),
    ("cross-origin-resource-policy", "same-origin"),
    ("referrer-policy", "no-referrer"),
    ("cache-control", "no-store"),
];

pub struct Routes {
    pub guard: Guard,
    pub source: Arc<Source>,
    pub reports: Reports,
}

impl Routes {
    pub async fn respond(&self, request: &Parts) -> Response<Full<Bytes>> {
        let (status, Answer { content_type, body }) = match self.answer(request).await {
            Ok(answer) => (StatusCode::OK, answer),
            Err(refusal) => (refusal.status, refusal.into()),
        };
        let mut response = Response::new(Full::new(body));
        *response.status_mut() = status;
        let advice = match status {
            StatusCode::UNAUTHORIZED => Some((WWW_AUTHENTICATE, "Bearer realm=\"safgw\"")),
            StatusCode::METHOD_NOT_ALLOWED => Some((ALLOW, "GET, HEAD")),
            StatusCode::SERVICE_UNAVAILABLE => Some((RETRY_AFTER, "1")),
            _ => None,
        };
        let headers = response.headers_mut();
        for (name, value) in HEADERS {
            headers.insert(name, HeaderValue::from_static(value));
        }
        for (name, value) in advice.into_iter().chain([(CONTENT_TYPE, content_type)]) {
            headers.insert(name, HeaderValue::from_static(value));
        }
        response
    }

    async fn answer(&self, request: &Parts) -> Result<Answer, Refusal> {
        let Self { guard, source, reports } = self;
        guard.check_host(&request.headers)?;
        if ![Method::GET, Method::HEAD].contains(&request.method) {
            let reason = "nothing can be changed here: use GET";
            return Err(Refusal::new(StatusCode::METHOD_NOT_ALLOWED, reason));
        }
        // The console's files are the same everywhere, and are what asks a person for the token.
        if let Some(file) = assets::find(request.uri.path()) {
            return Ok(file);
        }
        guard.check_token(&request.headers)?;
        let query = |keys| Query::parse(request.uri.query().unwrap_or_default(), keys);
        match request.uri.path() {
            "/metrics" => Ok(metrics::answer(source, reports).await),
            "/api/status" => Ok(service::status(source, reports, &query(&[])?).await),
            "/api/streams" => source.glance(query(&[])?, service::streams).await,
            "/api/alarms" => source.glance(query(alarms::KEYS)?, alarms::answer).await,
            "/api/activity" => source.search(query(activity::KEYS)?, activity::answer).await,
            "/api/history" => source.search(query(history::KEYS)?, history::answer).await,
            "/api/notification" => source.search(query(detail::KEYS)?, detail::answer).await,
            _ => Err(Refusal::new(StatusCode::NOT_FOUND, "there is no such path")),
        }
    }
}
