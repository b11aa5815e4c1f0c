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

const CHUNK: usize = 16 << 10;
/// There is room for the fields around a statement, so that its own limit is met first.
const MESSAGE_BYTES: usize = 2 * limits::SQL_BYTES;
/// How long a client has to read the server's last word.
const LINGER: Duration = Duration::from_millis(500);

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
        match self.socket.stream.peer_addr() {
            Ok(address) => address.to_string(),
            Err(_) => "an unknown address".into(),
        }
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
        self.socket.stream.set_write_timeout(idle_time)?;
        Ok(())
    }

    pub fn receive(&mut self) -> Open<PgWireFrontendMessage> {
        loop {
            if let Some(message) = PgWireFrontendMessage::decode(&mut self.input, &self.context)? {
                return Ok(message);
            }
            if self.input.len() > MESSAGE_BYTES {
                let message = format!("this message is longer than {} kB", MESSAGE_BYTES >> 10);
                return Err(Error::limit(message).into());
            }

            self.flush()?;
            self.read_more()?;
        }
    }

    pub fn send(&mut self, message: impl Message) -> Open<()> {
        message.encode(&mut self.output).map_err(|_| End::Closed)?;

        if self.output.len() > 4 * CHUNK {
            self.flush()?;
        }
        Ok(())
    }

    pub fn flush(&mut self) -> Open<()> {
        if self.output.is_empty() {
            return Ok(());
        }

        with_stream(&mut self.tls, &mut self.socket, |stream| {
            stream.write_all(&self.output)?;
            stream.flush()
        })?;
        self.output.clear();
        Ok(())
    }

    /// Ends the connection, with a last word if there is one.
    pub fn close(mut self, last_word: Option<Error>) {
        self.socket.deadline = Some(Instant::now() + LINGER);
        let has_spoken = match last_word {
            Some(error) => self.send(error.response("FATAL")).is_ok() && self.flush().is_ok(),
            None => false,
        };

        if let Some(tls) = &mut self.tls {
            tls.send_close_notify();
            let _ = tls.write_tls(&mut self.socket);
        }
        let _ = self.socket.stream.shutdown(Shutdown::Write);

        // Closing with input unread would reset the connection, and the client would lose the error.
        if has_spoken {
            let _ = io::copy(&mut self.socket, &mut io::sink());
        }
    }

    fn read_more(&mut self) -> Open<()> {
        let mut chunk = [0; CHUNK];
        let read = with_stream(&mut self.tls, &mut self.socket, |stream| {
            stream.read(&mut chunk)
        });

        match read.map_err(|error| error.kind()) {
            Ok(length @ 1..) => self.input.extend_from_slice(&chunk[..length]),
            Err(ErrorKind::Interrupted) => {}
            Err(ErrorKind::WouldBlock | ErrorKind::TimedOut) => {
                return Err(Error::new("57P05", "the connection was idle for too long").into());
            }
            Ok(0) | Err(_) => return Err(End::Closed),
        }
        Ok(())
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
