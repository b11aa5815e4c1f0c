//! Checks a server's certificate. rustls does that for all that the web's rules allow. The older forms
//! that libpq also takes are checked here, and only against authorities that the user has chosen.

use std::error::Error as _;
use std::io;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::{self, WebPkiSupportedAlgorithms};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{
    CertificateError, DigitallySignedStruct, Error, RootCertStore, SignatureScheme, client,
};
use x509_cert::crl::CertificateList;

use super::certificate::Certificate;

#[derive(Debug)]
pub struct Verifier {
    /// With none, any certificate will do, as long as the server holds its key.
    pub trust: Option<Trust>,
    pub algorithms: WebPkiSupportedAlgorithms,
}

#[derive(Debug)]
pub struct Trust {
    pub authorities: Vec<CertificateDer<'static>>,
    pub revocations: Vec<CertificateList>,
    pub checks_name: bool,
    /// Whether to take version 1, an authority's own certificate, and a host in the common name.
    pub allows_old_forms: bool,
}

/// What a server shows.
#[derive(Clone, Copy)]
struct Chain<'a> {
    own: &'a CertificateDer<'a>,
    intermediates: &'a [CertificateDer<'a>],
}

impl Trust {
    fn check_issuer(
        &self,
        chain: Chain,
        now: UnixTime,
        algorithms: WebPkiSupportedAlgorithms,
    ) -> Result<(), Error> {
        if self.allows_old_forms
            && let Ok(own) = Certificate::parse(chain.own)
        {
            if own.is_self_issued() && self.authorities.contains(chain.own) {
                return own.check_dates(now);
            }
            if own.is_version_1() {
                return self.check_version_1(&own, now, algorithms);
            }
        }

        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(self.authorities.iter().cloned());
        let own = ParsedCertificate::try_from(chain.own)?;
        client::verify_server_cert_signed_by_trust_anchor(
            &own,
            &roots,
            chain.intermediates,
            now,
            algorithms.all,
        )
    }

    /// A trusted authority must have signed it directly, so that there is no path to validate.
    fn check_version_1(
        &self,
        own: &Certificate,
        now: UnixTime,
        algorithms: WebPkiSupportedAlgorithms,
    ) -> Result<(), Error> {
        let is_issuer = |authority: &Certificate| {
            authority.has_issued(own, algorithms.all)
                && authority.check_dates(now).is_ok()
                && !authority.has_name_constraints()
        };

        if !parsed(&self.authorities).any(|authority| is_issuer(&authority)) {
            // `certificate_problem` puts this in words.
            return Err(CertificateError::ApplicationVerificationFailure.into());
        }
        own.check_dates(now)
    }

    /// The lists come from the user's own file and can only refuse, so their signatures are not checked.
    fn check_revocation(&self, chain: Chain, now: UnixTime) -> Result<(), Error> {
        if self.revocations.is_empty() {
            return Ok(());
        }

        let own = Certificate::parse(chain.own)?;
        let is_current = |list: &&CertificateList| {
            let expiry = list.tbs_cert_list.next_update;
            expiry.is_none_or(|time| now.as_secs() <= time.to_unix_duration().as_secs())
        };
        if !self
            .revocations
            .iter()
            .filter(is_current)
            .any(|list| own.is_covered_by(list))
        {
            return Err(CertificateError::UnknownRevocationStatus.into());
        }

        // An intermediate may come from the server or from the user's file.
        let mut path = vec![own];
        for intermediate in chain.intermediates {
            path.push(Certificate::parse(intermediate)?);
        }
        let mut trusted: Vec<Certificate> = parsed(&self.authorities).collect();
        while let Some(at) = trusted
            .iter()
            .position(|authority| path.iter().any(|it| it.names_as_issuer(authority)))
        {
            path.push(trusted.swap_remove(at));
        }

        let is_revoked = |certificate: &Certificate| {
            self.revocations
                .iter()
                .any(|list| certificate.is_revoked_by(list))
        };
        if path.iter().any(is_revoked) {
            return Err(CertificateError::Revoked.into());
        }
        Ok(())
    }

    fn check_name(&self, chain: Chain, host: &ServerName) -> Result<(), Error> {
        let by_web_rules = ParsedCertificate::try_from(chain.own)
            .and_then(|own| client::verify_server_name(&own, host));
        if by_web_rules.is_ok() || !self.allows_old_forms {
            return by_web_rules;
        }

        // An authority's limits on names have only been applied to the names that the web reads.
        let is_unconstrained = |der: &CertificateDer| {
            Certificate::parse(der).is_ok_and(|it| !it.has_name_constraints())
        };
        if !Certificate::parse(chain.own)?.names(host) {
            Err(CertificateError::NotValidForName.into())
        } else if chain.intermediates.iter().all(is_unconstrained)
            && self.authorities.iter().all(is_unconstrained)
        {
            Ok(())
        } else {
            Err(CertificateError::UnhandledCriticalExtension.into())
        }
    }
}

fn parsed(certificates: &[CertificateDer]) -> impl Iterator<Item = Certificate> {
    certificates
        .iter()
        .filter_map(|der| Certificate::parse(der).ok())
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        own: &CertificateDer,
        intermediates: &[CertificateDer],
        host: &ServerName,
        _: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        if let Some(trust) = &self.trust {
            let chain = Chain { own, intermediates };
            trust.check_issuer(chain, now, self.algorithms)?;
            trust.check_revocation(chain, now)?;
            if trust.checks_name {
                trust.check_name(chain, host)?;
            }
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        if ParsedCertificate::try_from(certificate).is_ok() {
            return crypto::verify_tls12_signature(message, certificate, signed, &self.algorithms);
        }

        let scheme = self
            .algorithms
            .mapping
            .iter()
            .find(|(scheme, _)| *scheme == signed.scheme);
        let algorithms = scheme.map_or(&[][..], |(_, algorithms)| algorithms);
        if Certificate::parse(certificate)?.has_signed(message, signed.signature(), algorithms) {
            Ok(HandshakeSignatureValid::assertion())
        } else {
            Err(CertificateError::BadSignature.into())
        }
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        if ParsedCertificate::try_from(certificate).is_ok() {
            return crypto::verify_tls13_signature(message, certificate, signed, &self.algorithms);
        }

        let key = Certificate::parse(certificate)?.public_key;
        crypto::verify_tls13_signature_with_raw_key(message, &key, signed, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}

/// What is wrong with the server's certificate, if that is why a connection failed.
pub fn certificate_problem(error: &postgres::Error) -> Option<String> {
    use CertificateError::*;

    let cause = error.source()?.downcast_ref::<io::Error>()?.get_ref()?;
    let Error::InvalidCertificate(problem) = cause.downcast_ref()? else {
        return None;
    };

    let words = match problem {
        UnknownIssuer | BadSignature => "is not signed by a trusted authority",
        Expired | ExpiredContext { .. } => "has expired",
        NotValidYet | NotValidYetContext { .. } => "is not valid yet",
        NotValidForName | NotValidForNameContext { .. } => "does not name the host",
        Revoked => "has been revoked",
        UnknownRevocationStatus => "has no current revocation list from its authority",
        ApplicationVerificationFailure => {
            "is not signed by a trusted authority (it is of version 1, so I am stricter than libpq: \
             the authority that signed it must itself be in the root file, with no name constraints)"
        }
        UnhandledCriticalExtension => {
            "does not name the host among its alternative names (I am stricter than libpq where an \
             authority has name constraints)"
        }
        other => {
            return Some(format!(
                "is not one that I accept, and I may be stricter than libpq: {other}"
            ));
        }
    };
    Some(words.to_owned())
}
