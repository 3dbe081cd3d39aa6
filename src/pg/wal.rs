//! Making commits durable, and telling one life of a data directory from another.

use pgrx::pg_sys;
use std::os::unix::fs::MetadataExt;

/// A position in the write-ahead log.
pub type Lsn = u64;

// SAFETY, for the whole file: these read globals, or call functions that take plain values.

/// Where this process's last commit ends.
pub fn last_commit() -> Lsn {
    unsafe { pg_sys::XactLastCommitEnd }
}

/// Where the last record of any process ends.
pub fn written() -> Lsn {
    let next = unsafe { pg_sys::GetXLogInsertRecPtr() };
    // At the start of a page that lies past the page's header, which no flush can reach yet.
    let offset = next % u64::from(pg_sys::XLOG_BLCKSZ);
    let starts_segment = next % unsafe { pg_sys::wal_segment_size } as u64 == offset;
    let header = if starts_segment {
        size_of::<pg_sys::XLogLongPageHeaderData>()
    } else {
        size_of::<pg_sys::XLogPageHeaderData>()
    };
    if offset == header as u64 { next - offset } else { next }
}

pub fn is_standby() -> bool {
    unsafe { pg_sys::RecoveryInProgress() }
}

/// Returns when all that has committed is on this server's disk. The worker's commits are visible before.
pub fn flush_all() {
    if !is_standby() {
        unsafe { pg_sys::XLogFlush(written()) };
    }
}

/// Returns when all up to `lsn` is on disk, here and on the synchronous standbys, whatever
/// `synchronous_commit` says.
pub fn make_durable(lsn: Lsn) {
    unsafe { pg_sys::XLogFlush(lsn) };
    super::process::with_setting(c"synchronous_commit", c"on", || unsafe {
        pg_sys::InterruptHoldoffCount += 1;
        pg_sys::SyncRepWaitForLSN(lsn, false);
        pg_sys::InterruptHoldoffCount -= 1;
    });
    // The wait also ends when the process is told to stop, and then nothing may be sent.
    super::error::check_for_interrupts();
}

/// Differs after a restore, a clone of the server or of the database, a promotion or an upgrade, and
/// not after a restart or a crash.
pub fn fingerprint() -> [u64; 5] {
    // The working directory is the data directory, and this file is never written again.
    let file = std::fs::metadata("PG_VERSION").ok();
    let born = file.as_ref().and_then(|file| file.created().ok()?.duration_since(std::time::UNIX_EPOCH).ok());
    let (system, timeline) = unsafe { (pg_sys::GetSystemIdentifier(), pg_sys::GetWALInsertionTimeLine()) };
    let (inode, born) = (file.map_or(0, |file| file.ino()), born.map_or(0, |born| born.as_nanos() as u64));
    [system, timeline.into(), inode, born, super::catalog::current_database().into()]
}
