//! The syntax of a connection URL: `postgres://[user[:password]@][host[:port],…][/database][?name=value&…]`.

use percent_encoding::percent_decode_str;

use crate::base::{Code, Diagnostic, Fallible};

/// A parameter's name and its value. A password need not be UTF-8.
pub type Setting = (String, Vec<u8>);

/// The settings in a URL. A later one overrides an earlier one.
pub fn parse(url: &str) -> Fallible<Vec<Setting>> {
    let rest = url.split_once("://").map_or(url, |(_, rest)| rest);
    let (place, query) = rest.split_once('?').unwrap_or((rest, ""));
    let (authority, database) = place.split_once('/').unwrap_or((place, ""));
    let (account, servers) = authority.split_once('@').unwrap_or(("", authority));

    // Each of these is most likely a password with an `@`, a `/` or a `?`, and a part of it would
    // pass for the host.
    let is_all_authority = !place.is_empty() && !place.contains(['@', '/']);
    if servers.contains('@') || database.contains('@') || is_all_authority && query.contains('@') {
        return Err(malformed("has an `@` out of place"));
    }

    let (user, password) = account.split_once(':').unwrap_or((account, ""));
    let (hosts, ports) = hosts_and_ports(servers)?;
    let parts = [
        ("user", user),
        ("password", password),
        ("host", &hosts),
        ("port", &ports),
        ("dbname", database),
    ];

    let mut settings = Vec::new();
    for (name, value) in parts {
        if !value.is_empty() {
            settings.push((name.to_owned(), decode(value)?));
        }
    }

    for option in query.split('&').filter(|option| !option.is_empty()) {
        let (name, value) = option
            .split_once('=')
            .ok_or_else(|| malformed("has an option with no `=`"))?;
        let name = percent_decode_str(name).decode_utf8_lossy();
        settings.push((name.into_owned(), decode(value)?));
    }
    Ok(settings)
}

/// Splits `a:1,b:2` into `a,b` and `1,2`.
fn hosts_and_ports(servers: &str) -> Fallible<(String, String)> {
    let mut hosts = Vec::new();
    let mut ports = Vec::new();

    for server in servers.split(',') {
        let split = match server.strip_prefix('[') {
            Some(ipv6) => ipv6
                .split_once("]:")
                .or_else(|| Some((ipv6.strip_suffix(']')?, ""))),
            None => server.split_once(':').or(Some((server, ""))),
        };
        let (host, port) = split.ok_or_else(|| malformed("has a malformed IPv6 address"))?;
        hosts.push(host);
        ports.push(port);
    }
    Ok((hosts.join(","), ports.join(",")))
}

fn decode(text: &str) -> Fallible<Vec<u8>> {
    let bytes: Vec<u8> = percent_decode_str(text).collect();
    if bytes.contains(&0) {
        return Err(malformed("holds a zero byte"));
    }
    Ok(bytes)
}

pub fn malformed(problem: &str) -> Diagnostic {
    Diagnostic::error(Code::Database, format!("the PostgreSQL URL {problem}")).help(
        "Write `postgres://USER@HOST:PORT/DATABASE?sslmode=verify-full`. Put the password in PGPASSWORD or \
         `~/.pgpass`, or after `USER:` with each of `@ / ? %` percent-encoded.",
    )
}

#[cfg(test)]
mod tests {
    use super::parse;

    #[test]
    fn each_part_of_a_url_is_a_parameter() {
        for (url, expected) in [
            ("postgresql://", ""),
            (
                "postgres://kim:p%40ss+@db/x",
                "user=kim password=p@ss+ host=db dbname=x",
            ),
            ("postgres://a:1,b,[::1]:3/", "host=a,b,::1 port=1,,3"),
            ("postgres://:5433", "port=5433"),
            ("postgres://%2Frun%2Fpg/x", "host=/run/pg dbname=x"),
            (
                "postgres:///x?user=kim@clinic&options=-c%20a%3Db",
                "dbname=x user=kim@clinic options=-c a=b",
            ),
        ] {
            let settings = parse(url).unwrap().into_iter();
            let shown =
                settings.map(|(name, value)| format!("{name}={}", String::from_utf8_lossy(&value)));
            assert_eq!(shown.collect::<Vec<_>>().join(" "), expected);
        }
    }
}
