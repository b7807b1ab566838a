//! Which certificate authorities HTTPS trusts: those that the environment names, or else Mozilla's.

use std::path::{Path, PathBuf};
use std::{env, fs};

use ureq::tls::{Certificate, PemItem, RootCerts, parse_pem};

/// Reads `SSL_CERT_FILE` and `SSL_CERT_DIR`. The error says why they are of no use.
pub(super) fn roots() -> Result<RootCerts, String> {
    let [file, directories] =
        ["SSL_CERT_FILE", "SSL_CERT_DIR"].map(|name| env::var_os(name).filter(|value| !value.is_empty()));
    if file.is_none() && directories.is_none() {
        return Ok(RootCerts::WebPki);
    }
    let mut certificates = Vec::new();
    if let Some(path) = file.map(PathBuf::from) {
        certificates =
            read(&path).map_err(|cause| format!("cannot read SSL_CERT_FILE, {}: {cause}", path.display()))?;
    }
    // A directory may hold anything else too.
    let entries = directories.iter().flat_map(env::split_paths).flat_map(fs::read_dir).flatten().flatten();
    certificates.extend(entries.flat_map(|entry| read(&entry.path())).flatten());
    if certificates.is_empty() {
        return Err("SSL_CERT_FILE and SSL_CERT_DIR hold no certificate in PEM format".into());
    }
    Ok(RootCerts::new_with_certs(&certificates))
}

fn read(path: &Path) -> Result<Vec<Certificate<'static>>, String> {
    let text = fs::read(path).map_err(|error| error.to_string())?;
    let certificate = |item| match item {
        Ok(PemItem::Certificate(certificate)) => Some(Ok(certificate)),
        Ok(_) => None,
        Err(error) => Some(Err(ureq::Error::to_string(&error))),
    };
    parse_pem(&text).filter_map(certificate).collect()
}
