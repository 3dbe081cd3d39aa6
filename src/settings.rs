//! The `xrep.*` settings.

use crate::pg;
use pgrx::{GucContext, GucFlags, GucRegistry, GucSetting, PostgresGucEnum};
use std::ffi::{CStr, CString};
use std::time::Duration;

#[derive(Clone, Copy, PartialEq, Eq, PostgresGucEnum)]
pub enum View {
    #[name = c"current"]
    Current,
    #[name = c"stable"]
    Stable,
}

type Text = GucSetting<Option<CString>>;

pub static VIEW: GucSetting<View> = GucSetting::<View>::new(View::Current);
pub static NOTIFY: GucSetting<bool> = GucSetting::<bool>::new(false);
pub static INDEX_PLANS: GucSetting<bool> = GucSetting::<bool>::new(true);
pub static DATABASE: Text = Text::new(None);
pub static MIRROR_NAME: Text = Text::new(None);
pub static MIRROR_DSN: Text = Text::new(None);
pub static JOIN_DSN: Text = Text::new(None);
/// Not for users: settings are what a parallel worker inherits from its leader.
pub static LEADER_ONLY: GucSetting<bool> = GucSetting::<bool>::new(false);
pub const LEADER_ONLY_NAME: &CStr = c"xrep.leader_only";
static LINK_TIMEOUT: GucSetting<i32> = GucSetting::<i32>::new(10_000);

pub fn define() {
    use GucContext::{Sighup, Userset};
    let plain = GucFlags::default();
    GucRegistry::define_enum_guc(
        c"xrep.view",
        c"Whether reads see all changes, or only stable ones.",
        c"",
        &VIEW,
        Userset,
        plain,
    );
    for (name, description, setting) in [
        (c"xrep.notify", c"Sends the name of each changed document on channel xrep.", &NOTIFY),
        (c"xrep.index_plans", c"Lets queries start from values and join lists.", &INDEX_PLANS),
    ] {
        GucRegistry::define_bool_guc(name, description, c"", setting, Userset, plain);
    }
    // An address may hold a password by mistake.
    for (name, description, setting, flags) in [
        (c"xrep.database", c"The database that the other pairing settings apply to.", &DATABASE, plain),
        (c"xrep.mirror_name", c"This mirror's name in its group.", &MIRROR_NAME, plain),
        (c"xrep.mirror_dsn", c"How the other mirrors reach this one.", &MIRROR_DSN, GucFlags::SUPERUSER_ONLY),
        (
            c"xrep.join_dsn",
            c"Any member of the group to join; unset on the first mirror.",
            &JOIN_DSN,
            GucFlags::SUPERUSER_ONLY,
        ),
    ] {
        GucRegistry::define_string_guc(name, description, c"", setting, Sighup, flags);
    }
    let description = c"How long a link to another mirror may stay silent before it is made anew.";
    GucRegistry::define_int_guc(
        c"xrep.link_timeout",
        description,
        c"",
        &LINK_TIMEOUT,
        100,
        i32::MAX,
        Sighup,
        GucFlags::UNIT_MS,
    );
    let description = c"Whether a read depends on what only the leader of a parallel query has.";
    let hidden = GucFlags::NO_SHOW_ALL | GucFlags::DISALLOW_IN_FILE;
    GucRegistry::define_bool_guc(LEADER_ONLY_NAME, description, c"", &LEADER_ONLY, Userset, hidden);
    pg::process::reserve_setting_names();
}

/// An empty setting counts as unset.
pub fn text(setting: &Text) -> Option<String> {
    setting.get().map(|value| value.to_string_lossy().into_owned()).filter(|value| !value.is_empty())
}

pub fn link_timeout() -> Duration {
    Duration::from_millis(LINK_TIMEOUT.get().unsigned_abs().into())
}
