//! A socket as a sequence of messages, with or without TLS, under limits of size and time.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::BytesMut;
use pgwire::error::PgWireError;
use pgwire::messages::{DecodeContext, Message, PgWireFrontendMessage};
use rustls::{ServerConfig, ServerConnection};

use super::error::Error;
use crate::base::limits;

/// Why a connection ends.
pub enum End {
    /// There is nobody left to tell.
    Closed,
    Fatal(Error),
}

pub type Open<T> = Result<T, End>;

pub struct Wire {
    socket: Socket,
    tls: Option<ServerConnection>,
    pub context: DecodeContext,
    input: BytesMut,
    output: BytesMut,
}

struct Socket {
    stream: Arc<TcpStream>,
    /// Until the client has logged in, sending a byte now and then must not keep it open.
    deadline: Option<Instant>,
}

trait Stream: Read + Write {}
impl<T: Read + Write> Stream for T {}

const CHUNK: usize = 16 << 10;

impl Wire {
    pub fn new(stream: Arc<TcpStream>) -> io::Result<Self> {
        let patience = Duration::from_secs(limits::LOGIN_SECONDS);
        stream.set_nodelay(true)?;
        stream.set_write_timeout(Some(patience))?;
        Ok(Self {
            socket: Socket {
                stream,
                deadline: Some(Instant::now() + patience),
            },
            tls: None,
            context: DecodeContext::default(),
            input: BytesMut::new(),
            output: BytesMut::new(),
        })
    }

    pub fn peer(&self) -> String {
        self.socket
            .stream
            .peer_addr()
            .map_or("an unknown address".into(), |address| address.to_string())
    }

    pub fn is_encrypted(&self) -> bool {
        self.tls.is_some()
    }

    pub fn start_tls(&mut self, config: Arc<ServerConfig>) -> Open<()> {
        self.flush()?;
        // These bytes came in the clear, and must not pass for part of the session.
        if !self.input.is_empty() {
            return Err(End::Closed);
        }
        self.tls = Some(ServerConnection::new(config).map_err(|_| End::Closed)?);
        Ok(())
    }

    pub fn logged_in(&mut self, idle_time: Option<Duration>) -> Open<()> {
        self.socket.deadline = None;
        self.socket.stream.set_read_timeout(idle_time)?;
        Ok(self.socket.stream.set_write_timeout(idle_time)?)
    }

    pub fn receive(&mut self) -> Open<PgWireFrontendMessage> {
        // The rest is for the fields around a statement, so that its own limit is met first.
        const LONGEST: usize = 2 * limits::SQL_BYTES;
        loop {
            if let Some(message) = PgWireFrontendMessage::decode(&mut self.input, &self.context)? {
                return Ok(message);
            }
            if self.input.len() > LONGEST {
                let message = format!("this message is longer than {} kB", LONGEST >> 10);
                return Err(End::Fatal(Error::limit(message)));
            }
            self.flush()?;
            let mut chunk = [0; CHUNK];
            match with_stream(&mut self.tls, &mut self.socket, |stream| {
                stream.read(&mut chunk)
            }) {
                Ok(0) => return Err(End::Closed),
                Ok(length) => self.input.extend_from_slice(&chunk[..length]),
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error)
                    if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut) =>
                {
                    return Err(End::Fatal(Error::new(
                        "57P05",
                        "the connection was idle for too long",
                    )));
                }
                Err(_) => return Err(End::Closed),
            }
        }
    }

    pub fn send(&mut self, message: impl Message) -> Open<()> {
        message.encode(&mut self.output).map_err(|_| End::Closed)?;
        if self.output.len() > 4 * CHUNK {
            self.flush()
        } else {
            Ok(())
        }
    }

    pub fn flush(&mut self) -> Open<()> {
        if !self.output.is_empty() {
            let send = |stream: &mut dyn Stream| {
                stream.write_all(&self.output).and_then(|()| stream.flush())
            };
            with_stream(&mut self.tls, &mut self.socket, send)?;
            self.output.clear();
        }
        Ok(())
    }

    /// Ends the connection, with a last word if there is one.
    pub fn close(mut self, last: Option<Error>) {
        const LINGER: Duration = Duration::from_millis(500);
        self.socket.deadline = Some(Instant::now() + LINGER);
        let has_last_word = last.is_some_and(|error| {
            self.send(error.response("FATAL"))
                .and_then(|()| self.flush())
                .is_ok()
        });
        if let Some(tls) = &mut self.tls {
            tls.send_close_notify();
            let _ = tls.write_tls(&mut self.socket);
        }
        let _ = self.socket.stream.shutdown(Shutdown::Write);
        if has_last_word {
            // Closing with input unread would reset the connection, and the client would lose the error.
            let _ = io::copy(&mut self.socket, &mut io::sink());
        }
    }
}

fn with_stream<T>(
    tls: &mut Option<ServerConnection>,
    socket: &mut Socket,
    work: impl FnOnce(&mut dyn Stream) -> T,
) -> T {
    match tls {
        Some(tls) => work(&mut rustls::Stream::new(tls, socket)),
        None => work(socket),
    }
}

impl Read for Socket {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if let Some(deadline) = self.deadline {
            let left = deadline
                .checked_duration_since(Instant::now())
                .ok_or(ErrorKind::TimedOut)?;
            self.stream.set_read_timeout(Some(left))?;
        }
        (&*self.stream).read(buffer)
    }
}

impl Write for Socket {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        (&*self.stream).write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl From<io::Error> for End {
    fn from(_: io::Error) -> Self {
        End::Closed
    }
}

impl From<PgWireError> for End {
    fn from(error: PgWireError) -> Self {
        End::Fatal(Error::protocol(format!("a message is malformed: {error}")))
    }
}

impl From<Error> for End {
    fn from(error: Error) -> Self {
        End::Fatal(error)
    }
}
