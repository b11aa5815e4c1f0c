//! The server's side of SCRAM-SHA-256 (RFC 5802 and RFC 7677), without channel binding.

use base64::Engine;
use base64::prelude::BASE64_STANDARD as BASE64;
use ring::{digest, hmac};

pub const MECHANISM: &str = "SCRAM-SHA-256";

/// Enough to check a password, and not enough to log in with.
#[derive(Clone)]
pub struct Verifier {
    iterations: u32,
    salt: Vec<u8>,
    stored_key: [u8; 32],
    server_key: [u8; 32],
}

pub struct Exchange {
    verifier: Verifier,
    /// How the client's last message must start.
    expected: String,
    /// The messages so far, which both sides sign.
    transcript: String,
}

impl Verifier {
    /// Reads `ITERATIONS:SALT$STORED_KEY:SERVER_KEY`.
    pub fn parse(text: &str) -> Option<Self> {
        let (salting, keys) = text.split_once('$')?;
        let ((iterations, salt), (stored, server)) =
            (salting.split_once(':')?, keys.split_once(':')?);
        let key = |text| BASE64.decode(text).ok()?.try_into().ok();
        Some(Self {
            iterations: iterations
                .parse()
                .ok()
                .filter(|&iterations| iterations > 0)?,
            salt: BASE64.decode(salt).ok()?,
            stored_key: key(stored)?,
            server_key: key(server)?,
        })
    }

    /// For a name that has no account: it looks the same at every try, and no password fits it.
    pub fn decoy(name: &str, model: Option<&Verifier>) -> Self {
        let (iterations, secret) = model.map_or((4096, [0; 32]), |model| {
            (model.iterations, model.server_key)
        });
        let salt = sign(&secret, format!("decoy {name}").as_bytes()).as_ref()[..16].to_vec();
        Self {
            iterations,
            salt,
            stored_key: [0; 32],
            server_key: [0; 32],
        }
    }
}

impl Exchange {
    /// Takes the client's first message, and gives the challenge. `None` if it is malformed.
    pub fn start(verifier: Verifier, first: &str, random: &[u8]) -> Option<(Self, String)> {
        let bare = first
            .strip_prefix("n,,")
            .or_else(|| first.strip_prefix("y,,"))?;
        let theirs = bare
            .strip_prefix("n=")?
            .split(',')
            .nth(1)?
            .strip_prefix("r=")?;
        let nonce = format!("{theirs}{}", BASE64.encode(random));
        let challenge = format!(
            "r={nonce},s={},i={}",
            BASE64.encode(&verifier.salt),
            verifier.iterations
        );
        let expected = format!("c={},r={nonce},", BASE64.encode(&first[..3]));
        Some((
            Self {
                verifier,
                expected,
                transcript: format!("{bare},{challenge}"),
            },
            challenge,
        ))
    }

    /// Takes the client's proof. If it holds, gives the server's own.
    pub fn finish(self, last: &str) -> Option<String> {
        let (signed, proof) = last
            .rsplit_once(",p=")
            .filter(|_| last.starts_with(&self.expected))?;
        let proof: [u8; 32] = BASE64.decode(proof).ok()?.try_into().ok()?;
        let transcript = format!("{},{signed}", self.transcript);
        let signature = sign(&self.verifier.stored_key, transcript.as_bytes());
        let client_key: Vec<u8> = proof
            .iter()
            .zip(signature.as_ref())
            .map(|(a, b)| a ^ b)
            .collect();
        // Comparing the keys by what they sign takes constant time.
        let claimed = hmac::Key::new(
            hmac::HMAC_SHA256,
            digest::digest(&digest::SHA256, &client_key).as_ref(),
        );
        hmac::verify(&claimed, transcript.as_bytes(), signature.as_ref()).ok()?;
        Some(format!(
            "v={}",
            BASE64.encode(sign(&self.verifier.server_key, transcript.as_bytes()))
        ))
    }
}

fn sign(key: &[u8], message: &[u8]) -> hmac::Tag {
    hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, key), message)
}
