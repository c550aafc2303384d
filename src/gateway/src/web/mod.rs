//! What `--listen` serves: metrics, a JSON view of the service, and the console that shows it.
//! docs/console.md is its manual.
//!
//! It only reads, and does nothing between requests: it has no subscription and no timer, so a
//! console that nobody watches costs the server nothing. One thread speaks HTTP (`listener`,
//! `guard`, `routes`). Whatever waits for the server runs on a few others (`source`), each time for
//! a bounded effort. The console's own files are in `../assets`.

mod activity;
mod alarms;
mod answer;
mod assets;
mod criteria;
mod detail;
mod exposition;
#[cfg(any(test, feature = "fuzz"))]
pub mod fuzz;
mod guard;
mod history;
mod listener;
mod metrics;
mod query;
mod routes;
mod service;
mod settings;
mod source;

use std::net::TcpListener;
use std::sync::Arc;
use std::thread;

use saf_client::Options;
use tracing::info;

pub use settings::{Endpoint, Settings};

use crate::Result;
use crate::report::Reports;
use routes::Routes;
use source::Source;

/// Listens, and serves from then until the process ends. The server need not be there.
pub fn start(endpoint: Endpoint, server: Options, reports: Reports) -> Result<()> {
    let Endpoint { address, guard } = endpoint;
    let socket = TcpListener::bind(address)
        .map_err(|error| format!("cannot listen on {address}: {error}"))?;
    socket.set_nonblocking(true)?;
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let socket = {
        let _within = runtime.enter();
        tokio::net::TcpListener::from_std(socket)?
    };
    info!("the console is at http://{}/", socket.local_addr()?);
    let routes = Arc::new(Routes { guard, source: Arc::new(Source::new(server)), reports });
    let serve = move || runtime.block_on(listener::serve(socket, routes));
    thread::Builder::new().name("web".into()).spawn(serve)?;
    Ok(())
}
