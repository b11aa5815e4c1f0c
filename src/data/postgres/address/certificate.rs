//! What libpq reads from a certificate, and the web's stricter rules do not.
//!
//! PostgreSQL's own manual makes certificates of version 1, with the host only in their common name.

use std::net::IpAddr;

use rustls::pki_types::{
    ServerName, SignatureVerificationAlgorithm, SubjectPublicKeyInfoDer, UnixTime,
};
use rustls::{CertificateError, Error};
use webpki::RawPublicKeyEntity;
use x509_cert::certificate::{TbsCertificate, Version};
use x509_cert::crl::CertificateList;
use x509_cert::der::oid::db::rfc4519::COMMON_NAME;
use x509_cert::der::{Decode, Encode};
use x509_cert::ext::pkix::name::GeneralName;
use x509_cert::ext::pkix::{BasicConstraints, NameConstraints, SubjectAltName};

pub struct Certificate {
    pub public_key: SubjectPublicKeyInfoDer<'static>,
    fields: TbsCertificate,
    signature: Vec<u8>,
}

impl Certificate {
    pub fn parse(der: &[u8]) -> Result<Self, Error> {
        let bad_encoding = |_| CertificateError::BadEncoding;
        let parsed = x509_cert::Certificate::from_der(der).map_err(bad_encoding)?;
        let public_key = parsed.tbs_certificate.subject_public_key_info.to_der();

        Ok(Self {
            public_key: public_key.map_err(bad_encoding)?.into(),
            signature: parsed.signature.raw_bytes().to_vec(),
            fields: parsed.tbs_certificate,
        })
    }

    pub fn is_version_1(&self) -> bool {
        self.fields.version == Version::V1
    }

    pub fn is_self_issued(&self) -> bool {
        self.names_as_issuer(self)
    }

    pub fn names_as_issuer(&self, authority: &Certificate) -> bool {
        self.fields.issuer == authority.fields.subject
    }

    pub fn has_name_constraints(&self) -> bool {
        self.fields.filter::<NameConstraints>().next().is_some()
    }

    pub fn check_dates(&self, now: UnixTime) -> Result<(), Error> {
        let validity = self.fields.validity;
        if now.as_secs() < validity.not_before.to_unix_duration().as_secs() {
            return Err(CertificateError::NotValidYet.into());
        }
        if now.as_secs() > validity.not_after.to_unix_duration().as_secs() {
            return Err(CertificateError::Expired.into());
        }
        Ok(())
    }

    /// Whether this is an authority, and has signed `other`.
    pub fn has_issued(
        &self,
        other: &Certificate,
        algorithms: &[&dyn SignatureVerificationAlgorithm],
    ) -> bool {
        let is_authority = match self.fields.get::<BasicConstraints>() {
            Ok(Some((_, constraints))) => constraints.ca,
            Ok(None) => self.is_version_1() && self.is_self_issued(),
            Err(_) => false,
        };
        let is_signed = |signed: Vec<u8>| self.has_signed(&signed, &other.signature, algorithms);

        is_authority && other.names_as_issuer(self) && other.fields.to_der().is_ok_and(is_signed)
    }

    /// Whether its key made `signature`, by one of `algorithms`.
    pub fn has_signed(
        &self,
        message: &[u8],
        signature: &[u8],
        algorithms: &[&dyn SignatureVerificationAlgorithm],
    ) -> bool {
        let Ok(key) = RawPublicKeyEntity::try_from(&self.public_key) else {
            return false;
        };
        algorithms
            .iter()
            .any(|&algorithm| key.verify_signature(algorithm, message, signature).is_ok())
    }

    /// Whether a list comes from this certificate's issuer.
    pub fn is_covered_by(&self, list: &CertificateList) -> bool {
        list.tbs_cert_list.issuer == self.fields.issuer
    }

    pub fn is_revoked_by(&self, list: &CertificateList) -> bool {
        let mut revoked = list.tbs_cert_list.revoked_certificates.iter().flatten();
        self.is_covered_by(list)
            && revoked.any(|entry| entry.serial_number == self.fields.serial_number)
    }

    /// Whether it names `host` by libpq's rules. The common name counts unless there is an
    /// alternative name of the host's kind.
    pub fn names(&self, host: &ServerName) -> bool {
        let Ok(alternatives) = self.fields.get::<SubjectAltName>() else {
            return false;
        };
        let host = host.to_str();
        let octets = host.parse().ok().map(|address| match address {
            IpAddr::V4(address) => address.octets().to_vec(),
            IpAddr::V6(address) => address.octets().to_vec(),
        });

        let mut has_one_of_its_kind = false;
        for alternative in alternatives.iter().flat_map(|(_, names)| &names.0) {
            match alternative {
                GeneralName::DnsName(name) if is_match(name.as_bytes(), &host) => return true,
                GeneralName::IpAddress(address)
                    if Some(address.as_bytes()) == octets.as_deref() =>
                {
                    return true;
                }
                GeneralName::DnsName(_) => has_one_of_its_kind |= octets.is_none(),
                GeneralName::IpAddress(_) => has_one_of_its_kind |= octets.is_some(),
                _ => {}
            }
        }

        let mut attributes = self.fields.subject.0.iter().flat_map(|part| part.0.iter());
        let common_name = attributes.find(|attribute| attribute.oid == COMMON_NAME);
        !has_one_of_its_kind && common_name.is_some_and(|name| is_match(name.value.value(), &host))
    }
}

/// A leading `*` stands for exactly one label of a name.
fn is_match(pattern: &[u8], host: &str) -> bool {
    match (pattern.strip_prefix(b"*."), host.split_once('.')) {
        (Some(domain), Some((_, rest))) => {
            host.parse::<IpAddr>().is_err() && domain.eq_ignore_ascii_case(rest.as_bytes())
        }
        _ => pattern.eq_ignore_ascii_case(host.as_bytes()),
    }
}

#[cfg(test)]
mod tests {
    use super::is_match;

    #[test]
    fn a_wildcard_stands_for_one_label() {
        assert!(is_match(b"*.Clinic.example", "db.clinic.example"));
        assert!(!is_match(b"*.clinic.example", "a.db.clinic.example"));
        assert!(!is_match(b"*.clinic.example", "clinic.example"));
        assert!(!is_match(b"*.0.0.1", "127.0.0.1"));
    }
}
