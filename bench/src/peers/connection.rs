//! A client for PostgreSQL's simple query protocol on a blocking socket.
//!
//! A lookup takes about as long as a turn of the `postgres` crate's event loop, so what is timed
//! goes through this client, which is as thin as the one for BaseX.

use std::cell::RefCell;
use std::io::{self, BufReader, Read, Write};
use std::net::{Ipv4Addr, TcpStream};

use xrep_tests::{DATABASE, Server, Sql, SqlError};

const PROTOCOL_VERSION: &str = "\0\x03\0\0";

pub struct Connection(RefCell<BufReader<TcpStream>>);

impl Connection {
    pub fn open(server: &Server) -> Self {
        let stream = TcpStream::connect((Ipv4Addr::LOCALHOST, server.port())).expect("the server takes connections");
        stream.set_nodelay(true).expect("an open socket");
        let connection = Self(RefCell::new(BufReader::new(stream)));
        let startup = format!("{PROTOCOL_VERSION}user\0postgres\0database\0{DATABASE}\0");
        connection.exchange(b"", &startup).expect("the server answers").expect("the server trusts us");
        connection
    }

    /// The process id of the backend.
    pub fn pid(&self) -> i64 {
        self.number("SELECT pg_backend_pid()")
    }

    /// Sends one message, and reads until the server is ready for the next.
    fn exchange(&self, kind: &[u8], text: &str) -> io::Result<Result<Vec<String>, SqlError>> {
        let mut link = self.0.borrow_mut();
        link.get_mut().write_all(&[kind, &(text.len() as u32 + 5).to_be_bytes(), text.as_bytes(), &[0]].concat())?;
        let (mut outcome, mut header, mut body) = (Ok(Vec::new()), [0; 5], Vec::new());
        loop {
            link.read_exact(&mut header)?;
            let [kind, length @ ..] = header;
            body.resize(u32::from_be_bytes(length) as usize - 4, 0);
            link.read_exact(&mut body)?;
            match (kind, &mut outcome) {
                (b'D', Ok(rows)) => {
                    assert_eq!(body[..2], [0, 1], "rows here have one column: {text}");
                    rows.push(String::from_utf8_lossy(&body[6..]).into_owned());
                }
                (b'E', _) => outcome = Err(error(&String::from_utf8_lossy(&body))),
                (b'Z', _) => return Ok(outcome),
                _ => {}
            }
        }
    }
}

fn error(fields: &str) -> SqlError {
    let field = |tag| fields.split('\0').find_map(|field| field.strip_prefix(tag)).unwrap_or_default().to_owned();
    SqlError { code: field('C'), message: field('M'), detail: field('D'), hint: field('H') }
}

impl Sql for Connection {
    fn try_rows(&self, sql: &str) -> Result<Vec<String>, SqlError> {
        self.exchange(b"Q", sql).expect("the server keeps the connection")
    }
}
