//! `~/.pgpass`, whose lines are `host:port:database:user:password`.

use std::fs::Metadata;
use std::path::{Path, PathBuf};

use super::parameters::Parameters;
use super::server::Server;
use crate::base::limits;
use crate::data::disk;

#[derive(Default)]
pub struct PasswordFile {
    /// Nothing, if a password has been given in another way.
    content: Vec<u8>,
    /// Why a file that is there was passed over.
    pub problem: Option<String>,
}

impl PasswordFile {
    pub fn read(parameters: &Parameters) -> Self {
        let named = parameters.text("passfile").map(PathBuf::from);
        let path = named.or_else(|| parameters.in_home(".pgpass", "postgresql/pgpass.conf"));
        let Some(path) =
            path.filter(|path| parameters.bytes("password").is_none() && path.exists())
        else {
            return Self::default();
        };

        match read_private(&path) {
            Ok(content) => Self {
                content,
                problem: None,
            },
            Err(problem) => Self {
                content: Vec::new(),
                problem: Some(format!("I passed over the password file: {problem}.")),
            },
        }
    }

    /// The password on the first line that matches.
    pub fn find(&self, server: &Server, database: &str, user: &str) -> Option<Vec<u8>> {
        let port = server.port.to_string();
        find(
            &self.content,
            [server.name_in_password_file(), &port, database, user],
        )
    }
}

fn find(content: &[u8], wanted: [&str; 4]) -> Option<Vec<u8>> {
    let content = content
        .strip_prefix("\u{feff}".as_bytes())
        .unwrap_or(content);
    let lines = content.split(|&byte| byte == b'\n' || byte == b'\r');

    lines
        .filter(|line| !line.starts_with(b"#"))
        .find_map(|mut line| {
            for wanted in wanted {
                let is_wildcard = line.starts_with(b"*:");
                let (field, rest) = split_field(line);
                line = rest.filter(|_| is_wildcard || field == wanted.as_bytes())?;
            }
            Some(split_field(line).0)
        })
}

/// The first field without its backslashes, and what follows its colon, if it has one.
fn split_field(line: &[u8]) -> (Vec<u8>, Option<&[u8]>) {
    let mut field = Vec::new();
    let mut bytes = line.iter();

    while let Some(&byte) = bytes.next() {
        match byte {
            b':' => return (field, Some(bytes.as_slice())),
            b'\\' => field.push(*bytes.next().unwrap_or(&byte)),
            _ => field.push(byte),
        }
    }
    (field, None)
}

fn read_private(path: &Path) -> Result<Vec<u8>, String> {
    if path
        .metadata()
        .is_ok_and(|file| Access::of(&file) != Access::Owner)
    {
        return Err(open_to_others(path));
    }
    disk::read_bytes(path, limits::SOURCE_BYTES).map_err(|error| error.message.clone())
}

/// Who can get at a file that holds a secret.
#[derive(PartialEq)]
#[cfg_attr(not(unix), expect(dead_code))]
pub enum Access {
    Owner,
    /// It is root's, and a group may read it, as where the system manages keys.
    RootAndGroup,
    Others,
}

impl Access {
    #[cfg(unix)]
    pub fn of(file: &Metadata) -> Self {
        use std::os::unix::fs::MetadataExt;

        match file.mode() & 0o077 {
            0 => Access::Owner,
            0o040 if file.uid() == 0 => Access::RootAndGroup,
            _ => Access::Others,
        }
    }

    #[cfg(not(unix))]
    pub fn of(_: &Metadata) -> Self {
        Access::Owner
    }
}

pub fn open_to_others(path: &Path) -> String {
    format!(
        "others have access to `{}`, which needs `chmod 600`",
        path.display()
    )
}

#[cfg(test)]
mod tests {
    use super::find;

    #[test]
    fn the_first_line_that_matches_gives_the_password() {
        let file = b"#db:1:x:kim:comment\ndb:1:x\ndb:1:x:kim:a\\:b\\\\:extra\r\n\\*:*:*:*:star\n\\:\\:1:*:*:*:six\n*:*:*:kim:any";
        let password = |host, user| {
            find(file, [host, "1", "x", user]).map(|it| String::from_utf8(it).unwrap())
        };

        assert_eq!(password("db", "kim").unwrap(), "a:b\\");
        assert_eq!(password("::1", "kim").unwrap(), "six");
        assert_eq!(password("other", "kim").unwrap(), "any");
        assert_eq!(password("db", "lee"), None);
    }
}
