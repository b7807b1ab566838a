//! What no query can beat with this client: the rate of `/health`, and of bytes that are ready to send.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};

use super::{Client, Engine};

const STATIC_BYTES: usize = 32 << 20;
const STATIC_RUNS: usize = 9;

/// `port` is that of a Ternion server.
pub fn print(port: u16, clients: &[u8], duration: Duration) -> Result<()> {
    for &clients in clients {
        let start = Instant::now();
        let run = || {
            let mut client = Client::new(Engine::Ternion, port, Duration::from_secs(10));
            (0..).take_while(|_| start.elapsed() < duration).filter(|_| client.get("health").is_ok()).count()
        };
        let answered: usize = std::thread::scope(|scope| {
            let threads: Vec<_> = (0..clients).map(|_| scope.spawn(run)).collect();
            threads.into_iter().map(|thread| thread.join().unwrap_or_default()).sum()
        });
        println!(
            "/health with {clients} clients: {:.0} requests/s",
            answered as f64 / start.elapsed().as_secs_f64()
        );
    }
    println!("static bytes over loopback: {:.0} MB/s", STATIC_BYTES as f64 / static_seconds()? / 1e6);
    Ok(())
}

/// The median time to fetch [`STATIC_BYTES`] from a thread that only copies them to its socket.
fn static_seconds() -> Result<f64> {
    let listener = TcpListener::bind("127.0.0.1:0")?;
    let mut client = Client::new(Engine::Ternion, listener.local_addr()?.port(), Duration::from_secs(10));
    std::thread::spawn(move || -> std::io::Result<()> {
        let mut response = format!("HTTP/1.1 200 OK\r\nContent-Length: {STATIC_BYTES}\r\n\r\n").into_bytes();
        response.resize(response.len() + STATIC_BYTES, b'x');
        let stream = listener.accept()?.0;
        // As Ternion does on loopback, or this would be no ceiling.
        #[cfg(target_os = "linux")]
        let _ = rustix::net::sockopt::set_tcp_congestion(&stream, "reno");
        // Each request ends with an empty line, and the connection with the client.
        for line in BufReader::new(&stream).lines() {
            if line?.is_empty() {
                (&stream).write_all(&response)?;
            }
        }
        Ok(())
    });
    let times =
        (0..STATIC_RUNS).map(|_| client.get("").map_err(|failure| anyhow!("static bytes: {failure}")));
    let mut times = times.collect::<Result<Vec<_>>>()?;
    times.sort_by(f64::total_cmp);
    Ok(times[STATIC_RUNS / 2])
}
