//! TLS, as a layer between `hyper` and a connection's socket. It does no input or output of its own, so the waiting for
//! a handshake counts against the client's patience like any other.

use std::io::{self, IoSlice, Read, Write};
use std::path::Path;
use std::sync::Arc;

use rustls::pki_types::pem::{self, PemObject};
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::{ServerConfig, ServerConnection};

/// The server's certificate and key.
#[derive(Clone)]
pub struct Tls(Arc<ServerConfig>);

impl Tls {
    pub fn read(chain: &Path, key: &Path) -> Result<Self, String> {
        let unreadable = |path: &Path, what, error| match error {
            pem::Error::NoItemsFound => format!("{} holds no {what} in PEM format", path.display()),
            error => format!("cannot read the {what} in {}: {error}", path.display()),
        };
        let certificates = CertificateDer::pem_file_iter(chain)
            .and_then(Iterator::collect::<Result<Vec<_>, _>>)
            .and_then(|all| if all.is_empty() { Err(pem::Error::NoItemsFound) } else { Ok(all) })
            .map_err(|error| unreadable(chain, "certificate", error))?;
        let secret = PrivateKeyDer::from_pem_file(key)
            .map_err(|error| unreadable(key, "unencrypted private key", error))?;
        let mut config =
            ServerConfig::builder_with_provider(Arc::new(rustls::crypto::aws_lc_rs::default_provider()))
                .with_safe_default_protocol_versions()
                .and_then(|builder| builder.with_no_client_auth().with_single_cert(certificates, secret))
                .map_err(|error| match error {
                    rustls::Error::InconsistentKeys(_) => "the key does not belong to the certificate".into(),
                    error => error.to_string(),
                })
                .map_err(|cause| format!("cannot use {} with {}: {cause}", key.display(), chain.display()))?;
        config.alpn_protocols = vec![b"http/1.1".into(), b"http/1.0".into()];
        Ok(Self(Arc::new(config)))
    }

    pub(super) fn accept(&self) -> io::Result<Session> {
        ServerConnection::new(Arc::clone(&self.0))
            .map(|state| Session(Box::new(state)))
            .map_err(io::Error::other)
    }
}

pub(super) struct Session(Box<ServerConnection>);

impl Session {
    pub fn read(&mut self, socket: &mut (impl Read + Write), buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match self.0.reader().read(buffer) {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
                result => return result,
            }
            self.0.read_tls(socket)?;
            let processed = self.0.process_new_packets();
            // This is the next step of the handshake, or the alert that ends it.
            self.flush(socket)?;
            processed.map_err(io::Error::other)?;
        }
    }

    pub fn write(&mut self, socket: &mut impl Write, buffers: &[IoSlice<'_>]) -> io::Result<usize> {
        let count = self.0.writer().write_vectored(buffers)?;
        self.flush(socket).map(|()| count)
    }

    fn flush(&mut self, socket: &mut impl Write) -> io::Result<()> {
        while self.0.wants_write() {
            if self.0.write_tls(socket)? == 0 {
                return Err(io::ErrorKind::WriteZero.into());
            }
        }
        Ok(())
    }

    /// Takes in what a socket that does not block has ready. A client says goodbye before it closes, so input alone does
    /// not show that it is still there.
    #[cfg(unix)]
    pub fn has_ended(&mut self, ready: &mut impl Read) -> bool {
        let is_closed = matches!(self.0.read_tls(ready), Ok(0));
        self.0.process_new_packets().map_or(true, |state| is_closed || state.peer_has_closed())
    }

    pub fn close(&mut self, socket: &mut impl Write) {
        self.0.send_close_notify();
        let _ = self.0.write_tls(socket);
    }
}
