//! The servers that `host`, `hostaddr` and `port` name.

use std::fmt;
use std::io;
use std::net::{IpAddr, ToSocketAddrs};
use std::path::Path;

use postgres::Config;

use super::parameters::{Parameters, invalid, unsupported};
use crate::base::Fallible;

const DEFAULT_PORT: u16 = 5432;

/// Where libpq looks for a socket, as Linux distributions build it and as PostgreSQL does.
const SOCKET_FOLDERS: [&str; 2] = ["/var/run/postgresql", "/tmp"];

pub struct Server {
    /// A name, an address, or the folder of a socket. A certificate has to name this.
    host: String,
    /// Where to connect, if `host` is not to be looked up.
    address: Option<IpAddr>,
    pub port: u16,
}

/// There is one at least.
pub fn list(parameters: &Parameters) -> Fallible<Vec<Server>> {
    let hosts = parameters.list("host");
    let addresses = parameters.list("hostaddr");
    let ports = parameters.list("port");

    let count = hosts.len().max(addresses.len()).max(1);
    if !hosts.is_empty() && !addresses.is_empty() && hosts.len() != addresses.len() {
        return Err(invalid("hostaddr", "one address for each host"));
    }
    if ports.len() > 1 && ports.len() != count {
        return Err(invalid("port", "one number, or one for each host"));
    }

    let item = |list: &[String], at: usize| list.get(at).cloned().unwrap_or_default();
    let server = |at| {
        let port = item(&ports, if ports.len() == 1 { 0 } else { at });
        Server::new(&item(&hosts, at), &item(&addresses, at), port.trim())
    };
    (0..count).map(server).collect()
}

impl Server {
    /// Each part may be empty, for its default.
    fn new(host: &str, address: &str, port: &str) -> Fallible<Self> {
        let port = match port.parse() {
            Ok(number @ 1..) => number,
            _ if port.is_empty() => DEFAULT_PORT,
            _ => return Err(invalid("port", "a number from 1 to 65535")),
        };

        let address: Option<IpAddr> = match address {
            "" => None,
            _ => Some(
                address
                    .parse()
                    .map_err(|_| invalid("hostaddr", "an IP address"))?,
            ),
        };

        let host = match (host, address) {
            ("", Some(address)) => address.to_string(),
            ("", None) => default_host().to_owned(),
            _ if host.starts_with('@') => {
                return Err(unsupported(
                    "sockets in the abstract namespace",
                    "Name a socket's folder, or a host.",
                ));
            }
            _ => host.to_owned(),
        };
        Ok(Self {
            host,
            address,
            port,
        })
    }

    pub fn is_socket(&self) -> bool {
        cfg!(unix) && self.address.is_none() && self.host.starts_with('/')
    }

    /// What a line of the password file has to call it.
    pub fn name_in_password_file(&self) -> &str {
        if self.host == default_host() {
            "localhost"
        } else {
            &self.host
        }
    }

    /// The addresses to try. A socket is tried once, without one.
    pub fn addresses(&self) -> io::Result<Vec<Option<IpAddr>>> {
        if self.is_socket() || self.address.is_some() {
            return Ok(vec![self.address]);
        }

        let found = (&*self.host, self.port).to_socket_addrs()?;
        Ok(found.map(|address| Some(address.ip())).collect())
    }

    /// Points `config` at one of its addresses.
    pub fn configure(&self, config: &mut Config, address: Option<IpAddr>) {
        config.host(&self.host).port(self.port);
        if let Some(address) = address {
            config.hostaddr(address);
        }
    }
}

impl fmt::Display for Server {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        if self.host.contains(':') {
            write!(out, "[{}]:{}", self.host, self.port)
        } else {
            write!(out, "{}:{}", self.host, self.port)
        }
    }
}

fn default_host() -> &'static str {
    let folder = SOCKET_FOLDERS
        .into_iter()
        .find(|folder| cfg!(unix) && Path::new(folder).is_dir());
    folder.unwrap_or("localhost")
}

#[cfg(test)]
mod tests {
    use super::super::url;
    use super::*;

    /// Only works out where a URL leads. It connects to nothing.
    fn servers(url: &str, environment: &[(&str, &str)]) -> Vec<Server> {
        let variable = |name: &str| {
            Some(
                environment
                    .iter()
                    .find(|(known, _)| *known == name)?
                    .1
                    .into(),
            )
        };
        list(&Parameters::gather(url::parse(url).unwrap(), variable).unwrap()).unwrap()
    }

    #[test]
    fn the_environment_fills_in_what_the_url_leaves_out() {
        let environment = [("PGHOST", "env"), ("PGPORT", "7")];
        for (url, expected) in [
            ("postgres://", "env:7"),
            ("postgres://db", "db:7"),
            ("postgres://:1", "env:1"),
            ("postgres://db:1?host=other", "other:1"),
            ("postgres://a:1,[::1]", "a:1 [::1]:5432"),
            ("postgres://?host=a,b", "a:7 b:7"),
        ] {
            let shown: Vec<String> = servers(url, &environment)
                .iter()
                .map(Server::to_string)
                .collect();
            assert_eq!(shown.join(" "), expected);
        }
    }

    #[test]
    fn with_no_host_it_is_the_local_socket() {
        let server = servers("postgres:///clinic", &[]).remove(0);

        assert_eq!(server.is_socket(), cfg!(unix));
        assert_eq!(server.port, DEFAULT_PORT);
        assert_eq!(server.name_in_password_file(), "localhost");
    }
}
