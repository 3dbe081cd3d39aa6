//! The connection to one other mirror: dialling, backing off, and calls in flight.

use crate::pg::dial::Dial;
use crate::pg::libpq::{Connection, Failure};
use crate::pg::wait::Socket;
use crate::settings;
use std::collections::VecDeque;
use std::ffi::CStr;
use std::time::{Duration, Instant};
use xrep_replication::protocol::MAX_FRAME_BYTES;

const FIRST_DELAY: Duration = Duration::from_millis(50);
const LONGEST_DELAY: Duration = Duration::from_secs(1);

/// Unanswered bytes on a link. With 400 ms there and back, this allows 20 MB a second.
const WINDOW: usize = 4 * MAX_FRAME_BYTES;

/// Whatever the defaults of the role, the database or the server, the session is fit to take frames.
const SETUP: [&CStr; 6] = [
    c"SET statement_timeout = 0",
    c"SET lock_timeout = 0",
    c"SET idle_session_timeout = 0",
    c"SET default_transaction_isolation = 'read committed'",
    c"SET search_path = pg_catalog, pg_temp",
    c"SET tcp_keepalives_idle = 60",
];

/// A default `role` is given up, unless it is what lets the session deliver frames.
const RESET_ROLE: &CStr = c"SELECT FROM (SELECT set_config('role', 'none', false) FROM pg_proc
    WHERE proname = 'deliver' AND pronamespace = to_regnamespace('xrep')
      AND has_function_privilege(session_user, oid, 'EXECUTE')) AS reset";

fn set_up(connection: &mut Connection) -> Result<(), Failure> {
    if connection.server_version() >= 170_000 {
        connection.execute(c"SET transaction_timeout = 0")?;
    }
    SETUP.into_iter().try_for_each(|command| connection.execute(command))?;
    connection.sync()?;
    connection.execute(RESET_ROLE)?;
    connection.prepare(c"SELECT xrep.deliver($1)")?;
    connection.sync()
}

/// What a mirror answers to a frame: the eight bytes of its token, then any refusal in UTF-8.
pub struct Receipt {
    pub token: u64,
    pub refusal: Option<String>,
}

impl Receipt {
    pub fn encode(&self) -> Vec<u8> {
        [&self.token.to_be_bytes(), self.refusal.as_deref().unwrap_or_default().as_bytes()].concat()
    }

    fn decode(bytes: &[u8]) -> Result<Self, Failure> {
        let (&token, refusal) = bytes.split_first_chunk().ok_or("the answer is not that of a mirror")?;
        let refusal = (!refusal.is_empty()).then(|| String::from_utf8_lossy(refusal).into_owned());
        Ok(Self { token: u64::from_be_bytes(token), refusal })
    }
}

enum State {
    Down,
    Dialling(Dial),
    /// With the size of each call that has not been answered.
    Up(Connection, VecDeque<usize>),
}

pub enum Event {
    Up,
    Answered(Vec<Receipt>),
}

pub struct Link {
    state: State,
    /// When it last failed, was answered, or began to wait for an answer.
    since: Instant,
    delay: Duration,
}

impl Link {
    pub fn new() -> Self {
        Self { state: State::Down, since: Instant::now(), delay: Duration::ZERO }
    }

    pub fn socket(&self) -> Option<Socket> {
        match &self.state {
            State::Down => None,
            State::Dialling(dial) => Some(dial.socket()),
            State::Up(connection, _) => Some(connection.socket()),
        }
    }

    /// When it needs attention even if its socket stays quiet.
    pub fn deadline(&self) -> Option<Instant> {
        match &self.state {
            State::Down => Some(self.since + self.delay),
            State::Up(_, unanswered) if unanswered.is_empty() => None,
            // libpq gives up on each host in its own time.
            State::Dialling(_) => None,
            State::Up(..) => Some(self.since + settings::link_timeout()),
        }
    }

    /// Its mirror has just been heard from, so it is worth dialling soon.
    pub fn hurry(&mut self) {
        self.delay = self.delay.min(FIRST_DELAY);
    }

    pub fn close(&mut self) {
        (self.state, self.since) = (State::Down, Instant::now());
        self.delay = (self.delay * 2).clamp(FIRST_DELAY, LONGEST_DELAY);
    }

    pub fn attend(&mut self, address: &str, application: &str, is_ready: bool) -> Result<Option<Event>, Failure> {
        let is_due = self.deadline().is_some_and(|deadline| deadline <= Instant::now());
        match &mut self.state {
            State::Down if is_due => {
                self.state = State::Dialling(Dial::start(address, application, settings::link_timeout())?);
            }
            State::Dialling(dial) => {
                let Some(mut connection) = dial.finish().transpose()? else { return Ok(None) };
                set_up(&mut connection)?;
                self.state = State::Up(connection, VecDeque::new());
                return Ok(Some(Event::Up));
            }
            // After a long step the answers may be waiting, though the socket was not ready before it.
            State::Up(connection, unanswered) if is_ready || is_due => {
                let answers = connection.answers()?;
                if !answers.is_empty() {
                    unanswered.drain(..answers.len().min(unanswered.len()));
                    (self.since, self.delay) = (Instant::now(), Duration::ZERO);
                    let receipts = answers.iter().map(|answer| Receipt::decode(answer));
                    return Ok(Some(Event::Answered(receipts.collect::<Result<_, _>>()?)));
                }
                if is_due {
                    return Err("no answer within xrep.link_timeout".to_owned());
                }
            }
            _ => {}
        }
        Ok(None)
    }

    /// How many bytes it takes now.
    pub fn room(&self) -> usize {
        match &self.state {
            State::Up(_, unanswered) => WINDOW.saturating_sub(unanswered.iter().sum()),
            State::Down | State::Dialling(_) => 0,
        }
    }

    pub fn send(&mut self, frame: &[u8]) -> Result<(), Failure> {
        /// So that the window also bounds the number of small calls.
        const LEAST_BYTES: usize = 2048;
        let State::Up(connection, unanswered) = &mut self.state else { return Ok(()) };
        if unanswered.is_empty() {
            self.since = Instant::now();
        }
        unanswered.push_back(frame.len().max(LEAST_BYTES));
        connection.call(frame)
    }
}
