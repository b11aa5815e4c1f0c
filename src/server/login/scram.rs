//! The server's side of SCRAM-SHA-256 (RFC 5802 and RFC 7677), without channel binding.

use base64::Engine;
use base64::prelude::BASE64_STANDARD as BASE64;
use ring::{digest, hmac};

pub const MECHANISM: &str = "SCRAM-SHA-256";

/// PostgreSQL's default.
const ITERATIONS: u32 = 4096;
const SALT_BYTES: usize = 16;

type Key = [u8; 32];

/// Enough to check a password, and not enough to log in with.
#[derive(Clone)]
pub struct Verifier {
    iterations: u32,
    salt: Vec<u8>,
    stored_key: Key,
    server_key: Key,
}

/// A login between the client's first message and its last.
pub struct Exchange {
    /// The server's answer to the first.
    pub challenge: String,
    verifier: Verifier,
    /// The first message without its header. Both sides sign it.
    first: String,
    /// How the last must start.
    expected: String,
}

impl Verifier {
    /// Reads `ITERATIONS:SALT$STORED_KEY:SERVER_KEY`.
    pub fn parse(text: &str) -> Option<Self> {
        let (salting, keys) = text.split_once('$')?;
        let (iterations, salt) = salting.split_once(':')?;
        let (stored_key, server_key) = keys.split_once(':')?;

        Some(Self {
            iterations: iterations.parse().ok().filter(|&count| count > 0)?,
            salt: BASE64.decode(salt).ok()?,
            stored_key: decode_key(stored_key)?,
            server_key: decode_key(server_key)?,
        })
    }

    /// For a name that has no account: it looks the same at every try, and no password fits it.
    pub fn decoy(name: &str, real: Option<&Verifier>) -> Self {
        let secret = real.map_or(Key::default(), |real| real.server_key);
        let signature = sign(&secret, &format!("decoy {name}"));

        Self {
            iterations: real.map_or(ITERATIONS, |real| real.iterations),
            salt: signature.as_ref()[..SALT_BYTES].to_vec(),
            stored_key: Key::default(),
            server_key: Key::default(),
        }
    }
}

impl Exchange {
    /// Takes the client's first message. `None` if it is malformed.
    pub fn start(verifier: Verifier, message: &[u8], server_nonce: &[u8]) -> Option<Self> {
        let (header, first) = str::from_utf8(message).ok()?.split_at_checked(3)?;
        if !matches!(header, "n,," | "y,,") {
            return None;
        }

        let mut attributes = first.strip_prefix("n=")?.split(',');
        let client_nonce = attributes.nth(1)?.strip_prefix("r=")?;
        let nonce = format!("{client_nonce}{}", BASE64.encode(server_nonce));
        let salt = BASE64.encode(&verifier.salt);

        Some(Self {
            challenge: format!("r={nonce},s={salt},i={}", verifier.iterations),
            verifier,
            first: first.to_owned(),
            expected: format!("c={},r={nonce},", BASE64.encode(header)),
        })
    }

    /// Takes the client's proof. If it holds, gives the server's own.
    pub fn finish(self, message: &[u8]) -> Option<String> {
        let last = str::from_utf8(message).ok()?;
        if !last.starts_with(&self.expected) {
            return None;
        }

        let (signed, proof) = last.rsplit_once(",p=")?;
        let transcript = format!("{},{},{signed}", self.first, self.challenge);
        let signature = sign(&self.verifier.stored_key, &transcript);

        let mut client_key = decode_key(proof)?;
        for (byte, mask) in client_key.iter_mut().zip(signature.as_ref()) {
            *byte ^= mask;
        }

        // Comparing the keys by what they sign takes constant time.
        let stored_key = digest::digest(&digest::SHA256, &client_key);
        let claimed = hmac::Key::new(hmac::HMAC_SHA256, stored_key.as_ref());
        hmac::verify(&claimed, transcript.as_bytes(), signature.as_ref()).ok()?;

        let own_proof = sign(&self.verifier.server_key, &transcript);
        Some(format!("v={}", BASE64.encode(own_proof)))
    }
}

fn decode_key(text: &str) -> Option<Key> {
    BASE64.decode(text).ok()?.try_into().ok()
}

fn sign(key: &Key, message: &str) -> hmac::Tag {
    hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, key), message.as_bytes())
}
