//! A loopback network between mirrors whose links can be cut, silenced and delayed.
//!
//! All mirrors reach one mirror at the same address, so each gets one proxy as its front door. The proxy tells
//! callers apart by the `application_name` in their start-up message, `xrep <mirror name>`. The link `(from, to)`
//! is every connection that `from` opens to `to`, with the bytes of both directions. TLS is declined.

use std::collections::HashMap;
use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, Weak, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use crate::port::Port;
use crate::server::{DATABASE, dsn, lock};

/// The codes with which a client asks for TLS or GSS encryption in place of a start-up message.
const ENCRYPTION_REQUESTS: [u32; 2] = [80_877_103, 80_877_104];
const CHUNK_BYTES: usize = 64 * 1024;
const CHUNKS_IN_FLIGHT: usize = 4096;

#[derive(Default)]
pub struct Network {
    shared: Arc<Shared>,
}

#[derive(Default)]
struct Shared {
    doors: Mutex<HashMap<String, Door>>,
    links: Mutex<HashMap<(String, String), Arc<Link>>>,
    is_closed: AtomicBool,
}

struct Door {
    port: Port,
    server_port: u16,
}

#[derive(Default)]
struct Link {
    state: Mutex<LinkState>,
    changed: Condvar,
}

#[derive(Default)]
struct LinkState {
    is_cut: bool,
    /// The link holds back everything once it has carried this many bytes.
    silent_from: Option<u64>,
    delay: Duration,
    bytes: u64,
    sockets: Vec<Weak<TcpStream>>,
}

impl LinkState {
    fn cut(&mut self) {
        self.is_cut = true;
        for socket in self.sockets.drain(..).filter_map(|socket| socket.upgrade()) {
            let _ = socket.shutdown(Shutdown::Both);
        }
    }
}

impl Network {
    /// Leads the address of mirror `name` to the server on `server_port`, and returns that address.
    /// Routing a name again keeps its address, as a fail-over does.
    pub fn route(&self, name: &str, server_port: u16) -> String {
        let mut doors = lock(&self.shared.doors);
        let door = doors.entry(name.into()).or_insert_with(|| Door { port: self.open_door(name), server_port });
        door.server_port = server_port;
        dsn(door.port.number, DATABASE, "postgres")
    }

    /// The address at which the others reach `name`.
    pub fn dsn(&self, name: &str) -> String {
        dsn(lock(&self.shared.doors)[name].port.number, DATABASE, "postgres")
    }

    /// An address for an ordinary client that is to use the link `(from, to)`.
    pub fn dsn_from(&self, from: &str, to: &str) -> String {
        format!("{} application_name='xrep {from}'", self.dsn(to))
    }

    /// Closes the link's connections and refuses new ones.
    pub fn cut(&self, from: &str, to: &str) {
        self.change(from, to, LinkState::cut);
    }

    /// Keeps connections open but delivers nothing, until the link is healed.
    pub fn silence(&self, from: &str, to: &str) {
        self.silence_after(from, to, 0);
    }

    /// Lets about `bytes` more through, then falls silent.
    pub fn silence_after(&self, from: &str, to: &str, bytes: u64) {
        self.change(from, to, |link| link.silent_from = Some(link.bytes + bytes));
    }

    /// Ends a cut or silence. A delay stays.
    pub fn heal(&self, from: &str, to: &str) {
        self.change(from, to, |link| (link.is_cut, link.silent_from) = (false, None));
    }

    /// Delays each byte by `delay`, in each direction.
    pub fn delay(&self, from: &str, to: &str, delay: Duration) {
        self.change(from, to, |link| link.delay = delay);
    }

    /// How many bytes the link has delivered.
    pub fn bytes(&self, from: &str, to: &str) -> u64 {
        lock(&self.shared.link(from, to).state).bytes
    }

    fn change(&self, from: &str, to: &str, change: impl FnOnce(&mut LinkState)) {
        let link = self.shared.link(from, to);
        change(&mut lock(&link.state));
        link.changed.notify_all();
    }

    fn open_door(&self, name: &str) -> Port {
        let port = Port::claim();
        // A child that another thread is forking may still hold the socket with which the port was tried.
        let listener = crate::wait_for("a proxy's port", || TcpListener::bind((Ipv4Addr::LOCALHOST, port.number)).ok());
        let (shared, name) = (self.shared.clone(), name.to_owned());
        thread::spawn(move || {
            for caller in listener.incoming().flatten().take_while(|_| !shared.is_closed.load(Ordering::SeqCst)) {
                let (shared, name) = (shared.clone(), name.clone());
                thread::spawn(move || shared.serve(caller, &name));
            }
        });
        port
    }
}

impl Drop for Network {
    fn drop(&mut self) {
        self.shared.is_closed.store(true, Ordering::SeqCst);
        for door in lock(&self.shared.doors).values() {
            // Wakes the thread that waits for callers.
            let _ = TcpStream::connect((Ipv4Addr::LOCALHOST, door.port.number));
        }
        for link in lock(&self.shared.links).values() {
            lock(&link.state).cut();
            link.changed.notify_all();
        }
    }
}

impl Shared {
    fn link(&self, from: &str, to: &str) -> Arc<Link> {
        lock(&self.links).entry((from.into(), to.into())).or_default().clone()
    }

    fn serve(&self, mut caller: TcpStream, to: &str) -> io::Result<()> {
        let startup = read_startup(&mut caller)?;
        let link = self.link(&caller_name(&startup), to);
        if link.wait_for_sound().is_cut {
            return Ok(());
        }
        let server_port = lock(&self.doors)[to].server_port;
        let (caller, server) = (Arc::new(caller), Arc::new(TcpStream::connect((Ipv4Addr::LOCALHOST, server_port))?));
        {
            let mut state = lock(&link.state);
            if state.is_cut {
                return Ok(());
            }
            state.sockets.extend([&caller, &server].map(Arc::downgrade));
        }
        caller.set_nodelay(true)?;
        server.set_nodelay(true)?;
        thread::scope(|scope| {
            scope.spawn(|| link.carry(&*server, &caller));
            link.carry(startup.chain(&*caller), &server);
        });
        Ok(())
    }
}

impl Link {
    /// Waits while the link is silent.
    fn wait_for_sound(&self) -> MutexGuard<'_, LinkState> {
        let is_silent = |link: &mut LinkState| !link.is_cut && link.silent_from.is_some_and(|from| link.bytes >= from);
        self.changed.wait_while(lock(&self.state), is_silent).expect("no thread panics with this lock")
    }

    /// Copies one direction. Reading and writing are separate threads, so that a delay does not limit the rate.
    fn carry(&self, mut source: impl Read, mut target: &TcpStream) {
        let (send, receive) = mpsc::sync_channel::<(Instant, Vec<u8>)>(CHUNKS_IN_FLIGHT);
        thread::scope(|scope| {
            scope.spawn(move || {
                for (due, chunk) in receive {
                    thread::sleep(due.saturating_duration_since(Instant::now()));
                    self.wait_for_sound().bytes += chunk.len() as u64;
                    if target.write_all(&chunk).is_err() {
                        break;
                    }
                }
                // A silent link does not even tell that the other end has gone.
                drop(self.wait_for_sound());
                let _ = target.shutdown(Shutdown::Both);
            });
            let mut buffer = vec![0; CHUNK_BYTES];
            while let Ok(length @ 1..) = source.read(&mut buffer) {
                let due = Instant::now() + lock(&self.state).delay;
                if send.send((due, buffer[..length].to_vec())).is_err() {
                    break;
                }
            }
            drop(send);
        });
    }
}

/// Reads the start-up message, with its length.
fn read_startup(caller: &mut TcpStream) -> io::Result<Vec<u8>> {
    loop {
        let mut header = [[0; 4]; 2];
        caller.read_exact(header.as_flattened_mut())?;
        let [length, code] = header.map(u32::from_be_bytes);
        if !ENCRYPTION_REQUESTS.contains(&code) {
            let mut message = header.concat();
            caller.take(length.saturating_sub(8).into()).read_to_end(&mut message)?;
            return Ok(message);
        }
        caller.write_all(b"N")?;
    }
}

/// The mirror that a start-up message comes from; empty for any other client.
fn caller_name(startup: &[u8]) -> String {
    let text = String::from_utf8_lossy(&startup[8..]);
    let name = text.split('\0').skip_while(|word| *word != "application_name").nth(1);
    name.and_then(|name| name.strip_prefix("xrep ")).unwrap_or_default().into()
}
