//! Connections: how many there may be, how much they may say, and for how long.

use std::convert::Infallible;
use std::io::Write;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use tokio::time::{sleep, timeout};
use tracing::warn;

use super::routes::Routes;

const MAX_CONNECTIONS: usize = 64;
/// Of a request's line and headers. No request has a body.
const MAX_HEAD_LEN: usize = 16 << 10;
/// For the head of the next request, and so also for a connection that is idle.
const HEAD_TIME: Duration = Duration::from_secs(10);
/// After this a connection takes no further request, and has `LAST_ANSWER_TIME` left. That ends
/// one whose peer has stopped reading.
const LIFETIME: Duration = Duration::from_secs(60);
const LAST_ANSWER_TIME: Duration = Duration::from_secs(30);
/// The pause after the process was out of descriptors or memory.
const RESPITE: Duration = Duration::from_secs(1);

const TOO_MANY: &[u8] = b"HTTP/1.1 503 Service Unavailable\r\n\
    connection: close\r\nretry-after: 1\r\ncontent-type: application/json\r\n\
    content-length: 33\r\n\r\n{\"error\":\"too many connections\"}\n";

pub async fn serve(socket: TcpListener, routes: Arc<Routes>) {
    let places = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    loop {
        let stream = match socket.accept().await {
            Ok((stream, _)) => stream,
            Err(error) => {
                warn!("cannot accept a connection to the console: {error}");
                sleep(RESPITE).await;
                continue;
            }
        };
        let Ok(place) = Arc::clone(&places).try_acquire_owned() else {
            // A new socket has room for this, and a peer that has gone needs no reason.
            let _ = stream.into_std().and_then(|mut stream| stream.write_all(TOO_MANY));
            continue;
        };
        let routes = Arc::clone(&routes);
        tokio::spawn(async move {
            converse(stream, &routes).await;
            drop(place);
        });
    }
}

/// How a connection ends is its peer's business, and is not logged: anybody could fill the log.
async fn converse(stream: TcpStream, routes: &Routes) {
    let _ = stream.set_nodelay(true);
    let service = service_fn(|request: hyper::Request<_>| async move {
        Ok::<_, Infallible>(routes.respond(&request.into_parts().0).await)
    });
    let mut connection = pin!(
        http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(HEAD_TIME)
            .max_buf_size(MAX_HEAD_LEN)
            .half_close(true)
            .serve_connection(TokioIo::new(stream), service)
    );
    if timeout(LIFETIME, connection.as_mut()).await.is_err() {
        connection.as_mut().graceful_shutdown();
        let _ = timeout(LAST_ANSWER_TIME, connection).await;
    }
}
