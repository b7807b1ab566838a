//! The server over TLS, with a certificate made for the test.

use std::io::{BufReader, Write};
use std::process::Command;
use std::sync::Arc;

use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{ClientConfig, ClientConnection, RootCertStore, StreamOwned};

use crate::commands::run;
use crate::harness::{RUNAWAY, Reply, SAMPLE, Server, encode, eventually};

#[test]
fn requests_of_any_size_pass_and_a_client_that_leaves_ends_its_query() {
    let directory = tempfile::tempdir().unwrap();
    let path = |name| directory.path().join(name).to_str().unwrap().to_owned();
    let make = |certificate, key| {
        let request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost \
            -addext subjectAltName=DNS:localhost -addext basicConstraints=CA:FALSE";
        let files = ["-out", &path(certificate), "-keyout", &path(key)];
        Command::new("openssl")
            .args(request.split_whitespace())
            .args(files)
            .output()
            .is_ok_and(|end| end.status.success())
    };
    if !make("cert.pem", "key.pem") || !make("unused.pem", "other.pem") {
        assert!(std::env::var_os("CI").is_none(), "openssl cannot make a certificate");
        return writeln!(std::io::stderr(), "skipped: TLS, since openssl cannot make a certificate").unwrap();
    }
    for (key, words) in [
        ("other.pem", "does not belong to the certificate"),
        ("cert.pem", "holds no"),
        ("none", "cannot read"),
    ] {
        let arguments = ["serve", "--port", "0", "--tls-cert", "cert.pem", "--tls-key", key];
        assert!(run(directory.path(), &arguments, b"", 2).1.contains(words), "{key}");
    }

    let server = Server::start(&[SAMPLE, "--tls-cert", &path("cert.pem"), "--tls-key", &path("key.pem")]);
    let mut roots = RootCertStore::empty();
    roots.add(CertificateDer::from_pem_file(path("cert.pem")).unwrap()).unwrap();
    let builder =
        ClientConfig::builder_with_provider(Arc::new(rustls::crypto::aws_lc_rs::default_provider()));
    let builder = builder.with_safe_default_protocol_versions().unwrap();
    let config = Arc::new(builder.with_root_certificates(roots).with_no_client_auth());
    let connect = || {
        let state = ClientConnection::new(Arc::clone(&config), "localhost".try_into().unwrap()).unwrap();
        BufReader::new(StreamOwned::new(state, server.connect()))
    };
    let mut client = connect();
    let mut send = |line: &str, headers: &[&str], body: &str| {
        client.get_mut().write_all(&server.request(line, headers, body)).unwrap();
        Reply::read(&mut client, false).unwrap()
    };
    let text = format!("<urn:a> <urn:b> \"{}\" .\n", "long ".repeat(200_000));
    send("PUT /store?graph=urn:g", &["Content-Type: application/n-triples"], &text).expect(201);
    assert!(send("GET /store?graph=urn:g&format=ntriples", &[], "").expect(200).text() == text);
    send("GET /sparql", &[], "").says(200, &format!("https://{}/sparql", server.address));

    let mut leaving = connect().into_inner();
    leaving.write_all(&server.request(&format!("GET /sparql?query={}", encode(RUNAWAY)), &[], "")).unwrap();
    eventually(|| send("GET /queries", &[], "").text().contains("never"));
    leaving.conn.send_close_notify();
    leaving.flush().unwrap();
    eventually(|| send("GET /queries", &[], "").text() == "[]");

    assert!(Reply::read(&mut server.begin("GET /health", &[], ""), false).is_none());
    send("GET /health", &[], "").expect(200);
}
