//! The server's threads: one for each connection, one that accepts them, and one that reloads.

use std::io;
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::sync::{Arc, Condvar, Mutex};
use std::thread;
use std::time::Duration;

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::iterator::Signals;

use super::config::Config;
use super::connection;
use super::log::log;
use super::service::Service;
use super::shared::Server;
use crate::base::Map;
use crate::base::sync::lock;

/// How long the statements under way may take once the server is told to stop.
const GRACE: Duration = Duration::from_secs(10);
/// How many clients may be logging in while all seats are taken.
const LOGINS_UNDER_WAY: usize = 100;
const STACK_BYTES: usize = 8 << 20;

/// Every open socket, whether or not its client has logged in.
#[derive(Default)]
struct Sockets {
    open: Mutex<Map<u64, Arc<TcpStream>>>,
    closed: Condvar,
}

/// Forgets a socket however its thread ends.
struct Listing {
    sockets: Arc<Sockets>,
    id: u64,
}

/// Serves until SIGTERM or SIGINT, and then lets the statements that are under way finish.
/// Calls `ready` once both connections and signals are being taken.
pub fn serve(
    listener: TcpListener,
    service: Service,
    config: Config,
    ready: impl FnOnce(),
) -> io::Result<()> {
    let mut signals = Signals::new([SIGTERM, SIGINT, SIGHUP])?;
    let server = Arc::new(Server::new(config, service));
    let sockets = Arc::new(Sockets::default());

    // One waiting request stands for any number.
    let (request_reload, requests) = mpsc::sync_channel(1);
    thread::Builder::new().stack_size(STACK_BYTES).spawn({
        let server = server.clone();
        move || reload(&server, &requests)
    })?;
    thread::Builder::new().spawn({
        let server = server.clone();
        let sockets = sockets.clone();
        move || accept(&listener, &server, &sockets)
    })?;
    ready();

    while signals.forever().next() == Some(SIGHUP) {
        let _ = request_reload.try_send(());
    }

    server.stop();
    sockets.drain();
    server.service.close();
    Ok(())
}

fn reload(server: &Server, requests: &Receiver<()>) {
    let period = server.config.refresh.unwrap_or(Duration::MAX);

    while requests.recv_timeout(period) != Err(RecvTimeoutError::Disconnected) {
        if server.is_stopping() {
            return;
        }
        server.service.reload();
    }
}

fn accept(listener: &TcpListener, server: &Arc<Server>, sockets: &Arc<Sockets>) {
    let most = server
        .config
        .most_connections
        .saturating_add(LOGINS_UNDER_WAY);

    for (id, socket) in (0..).zip(listener.incoming()) {
        let Ok(socket) = socket.map(Arc::new) else {
            // Most likely there are no file descriptors left, until a connection ends.
            thread::sleep(Duration::from_millis(20));
            continue;
        };

        let mut open = lock(&sockets.open);
        if server.is_stopping() {
            return;
        }
        if open.len() >= most {
            continue;
        }
        open.insert(id, socket.clone());
        drop(open);

        let listing = Listing {
            sockets: sockets.clone(),
            id,
        };
        let server = server.clone();
        let spawned = thread::Builder::new()
            .stack_size(STACK_BYTES)
            .spawn(move || {
                connection::run(&server, socket);
                drop(listing);
            });
        if let Err(error) = spawned {
            log(&format!(
                "I cannot start a thread for a connection: {error}\n"
            ));
        }
    }
}

impl Sockets {
    /// Takes no more input, and waits for the connections to end.
    fn drain(&self) {
        let open = lock(&self.open);
        for socket in open.values() {
            let _ = socket.shutdown(Shutdown::Read);
        }

        drop(
            self.closed
                .wait_timeout_while(open, GRACE, |open| !open.is_empty()),
        );
    }
}

impl Drop for Listing {
    fn drop(&mut self) {
        lock(&self.sockets.open).remove(&self.id);
        self.sockets.closed.notify_all();
    }
}
