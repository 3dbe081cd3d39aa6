//! The functions that `sql/` declares, by the symbols that it names.

mod check;
mod documents;
mod extension;
mod indexes;
mod mirrors;
mod modules;
mod saves;
mod status;
mod strict;
mod transport;
mod views;

crate::pg::call::export! {
    "xrep_create_from_text" => documents::create_from_text,
    "xrep_create_from_bytes" => documents::create_from_bytes,
    "xrep_put_text" => saves::put_text,
    "xrep_put_bytes" => saves::put_bytes,
    "xrep_drop" => documents::drop_document,
    "xrep_rename" => documents::rename,
    "xrep_get" => documents::get,
    "xrep_digest" => documents::digest,
    "xrep_query" => documents::query,
    "xrep_value" => documents::value,
    "xrep_exists" => documents::exists,
    "xrep_json" => documents::json,
    "xrep_table" => documents::table,
    "xrep_update" => documents::update,
    "xrep_explain" => documents::explain,
    "xrep_postings" => documents::postings,
    "xrep_put_module" => modules::put,
    "xrep_drop_module" => modules::drop_module,
    "xrep_list_modules" => modules::list,
    "xrep_create_index" => indexes::create,
    "xrep_drop_index" => indexes::drop,
    "xrep_list_indexes" => indexes::list,
    "xrep_check" => check::check,
    "xrep_submit" => strict::submit,
    "xrep_await" => strict::await_results,
    "xrep_outcome" => strict::outcome,
    "xrep_join" => mirrors::join,
    "xrep_part" => mirrors::part,
    "xrep_set_dsn" => mirrors::set_dsn,
    "xrep_pause" => mirrors::pause,
    "xrep_resume" => mirrors::resume,
    "xrep_position" => mirrors::position,
    "xrep_wait" => mirrors::wait,
    "xrep_list_documents" => views::documents,
    "xrep_documents" => views::documents_in,
    "xrep_list_mirrors" => views::mirrors,
    "xrep_list_operations" => views::operations,
    "xrep_list_conflicts" => views::conflicts,
    "xrep_read_conflict" => views::conflict,
    "xrep_conflict_document" => views::conflict_document,
    "xrep_deliver" => transport::deliver,
    "xrep_check_install" => extension::check_install,
    "xrep_run_as_user" => extension::run_as_user,
    "xrep_check_restore" => extension::check_restore,
}
