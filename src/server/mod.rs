//! The guard as a server that speaks PostgreSQL's protocol.
//!
//! Each connection has a thread, and each user a queue of their own, so one user's heavy query holds
//! up nobody else. `pgwire` reads and writes the messages.

pub mod accounts;
mod connection;
mod error;
mod rows;
mod scram;
mod service;
mod session;
mod settings;
mod startup;
mod statement;
mod values;
mod wire;

use std::io::{self, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Condvar, Mutex};
use std::time::Duration;

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::iterator::Signals;

use crate::base::Map;
use crate::base::report::Report;
use crate::base::sync::lock;
pub use service::Service;
pub use startup::load_tls;

pub struct Config {
    pub accounts: PathBuf,
    pub tls: Option<Arc<rustls::ServerConfig>>,
    pub requires_tls: bool,
    pub most_connections: usize,
    pub idle_time: Option<Duration>,
}

struct Server {
    config: Config,
    service: Service,
    /// Every open socket, whether or not its client has logged in.
    sockets: Mutex<Map<u64, Arc<TcpStream>>>,
    closed: Condvar,
    sessions: AtomicUsize,
    is_stopping: AtomicBool,
}

/// Serves until SIGTERM or SIGINT, and then lets the statements that are under way finish.
/// Calls `ready` once both connections and signals are being taken.
pub fn serve(
    listener: TcpListener,
    service: Service,
    config: Config,
    ready: impl FnOnce(),
) -> io::Result<()> {
    const GRACE: Duration = Duration::from_secs(10);
    let mut signals = Signals::new([SIGTERM, SIGINT])?;
    let server = Arc::new(Server {
        config,
        service,
        sockets: Mutex::default(),
        closed: Condvar::new(),
        sessions: AtomicUsize::new(0),
        is_stopping: AtomicBool::new(false),
    });
    let acceptor = server.clone();
    std::thread::Builder::new().spawn(move || acceptor.accept(&listener))?;
    ready();
    signals.forever().next();

    server.is_stopping.store(true, Ordering::SeqCst);
    let sockets = lock(&server.sockets);
    sockets
        .values()
        .for_each(|socket| _ = socket.shutdown(Shutdown::Read));
    drop(
        server
            .closed
            .wait_timeout_while(sockets, GRACE, |sockets| !sockets.is_empty()),
    );
    server.service.close();
    Ok(())
}

impl Server {
    fn accept(self: Arc<Self>, listener: &TcpListener) {
        const STACK: usize = 8 << 20;
        const LOGINS_UNDER_WAY: usize = 100;
        for (id, socket) in (0..).zip(listener.incoming()) {
            let Ok(socket) = socket.map(Arc::new) else {
                // Most likely there are no file descriptors left, until a connection ends.
                std::thread::sleep(Duration::from_millis(20));
                continue;
            };
            let mut sockets = lock(&self.sockets);
            if self.is_stopping() {
                return;
            }
            if sockets.len()
                >= self
                    .config
                    .most_connections
                    .saturating_add(LOGINS_UNDER_WAY)
            {
                continue;
            }
            sockets.insert(id, socket.clone());
            drop(sockets);
            let open = Open {
                server: self.clone(),
                id,
            };
            let thread = std::thread::Builder::new().stack_size(STACK);
            if let Err(error) = thread.spawn(move || connection::run(open.server(), socket)) {
                log(&format!(
                    "I cannot start a thread for a connection: {error}\n"
                ));
            }
        }
    }

    fn is_stopping(&self) -> bool {
        self.is_stopping.load(Ordering::SeqCst)
    }

    /// A place for a client that has logged in, if one is free.
    fn seat(&self) -> Option<Seat<'_>> {
        let (taken, seat) = (
            self.sessions.fetch_add(1, Ordering::SeqCst),
            Seat(&self.sessions),
        );
        (taken < self.config.most_connections).then_some(seat)
    }
}

/// Forgets a socket however its thread ends.
struct Open {
    server: Arc<Server>,
    id: u64,
}

impl Open {
    fn server(&self) -> &Server {
        &self.server
    }
}

impl Drop for Open {
    fn drop(&mut self) {
        lock(&self.server.sockets).remove(&self.id);
        self.server.closed.notify_all();
    }
}

struct Seat<'s>(&'s AtomicUsize);

impl Drop for Seat<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Ordering::SeqCst);
    }
}

/// Tells the operator what a client may not be told.
fn log(text: &str) {
    let _ = io::stderr().write_all(text.as_bytes());
}

fn log_error(error: impl Into<Report>) {
    log(&error.into().draw(false));
}
