//! `xrep export`.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::Path;
use std::process::Command;

use walkdir::WalkDir;
use xrep_tests::{Group, Server, Sql, output_of, shared};

use crate::support::{write, xrep};

const DECLARATION: &str = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n";

fn files_under(folder: &Path) -> Vec<String> {
    let entries = WalkDir::new(folder).sort_by_file_name().into_iter().map(Result::unwrap);
    let files = entries.filter(|entry| entry.file_type().is_file());
    files.map(|file| file.path().strip_prefix(folder).unwrap().to_str().unwrap().to_owned()).collect()
}

#[test]
fn each_document_goes_to_its_name_below_the_collection() {
    let server = Server::start();
    for name in ["c_/a.xml", "c_/x y/é.xml", "cd/other.xml", "c_.xml"] {
        server.create(name, &format!("<r>{name}</r>"));
    }
    let old = write(&server, "out/a.xml", "an older and longer file, which only its owner may read".repeat(9));
    fs::set_permissions(&old, fs::Permissions::from_mode(0o600)).unwrap();
    xrep(&server, &["export", "c_", "out"]).is(0, "2 written, 0 failed\n").says_nothing();
    assert_eq!(files_under(&server.folder().join("out")), ["a.xml", "x y/é.xml"]);
    assert_eq!(fs::read_to_string(&old).unwrap(), format!("{DECLARATION}<r>c_/a.xml</r>\n"));
    assert_eq!(fs::metadata(&old).unwrap().permissions().mode() & 0o777, 0o600);
    xrep(&server, &["load", "c_", "out"]).is(0, "0 saved, 2 unchanged, 0 failed\n");
    xrep(&server, &["export", "", "new/all"]).is(0, "4 written, 0 failed\n");
    xrep(&server, &["export", "typo", "out"]).is(1, "").says("\"typo/\" has no documents");
}

#[test]
fn no_name_leads_outside_the_folder() {
    let server = Server::start();
    let kept = write(&server, "top/outside/kept.xml", "kept");
    let top = server.folder().join("top");
    fs::create_dir_all(top.join("out/taken.xml")).unwrap();
    symlink("../outside", top.join("out/folder")).unwrap();
    symlink(&kept, top.join("out/link.xml")).unwrap();
    symlink("../outside/new.xml", top.join("out/dangling.xml")).unwrap();
    fs::hard_link(&kept, top.join("out/hard.xml")).unwrap();
    let absolute = format!("{}/absolute.xml", top.display());
    let refused = ["../up.xml", "a/../../up.xml", &absolute, "folder/new.xml", "link.xml", "dangling.xml", "taken.xml"];
    for name in refused.iter().chain(&["hard.xml"]) {
        server.create(&format!("c/{name}"), "<r/>");
    }
    let outcome = xrep(&server, &["export", "c", "top/out"]);
    outcome.is(1, "1 written, 7 failed\n").says("folder is a symbolic link");
    for name in refused {
        outcome.says(&format!("xrep: c/{name}: "));
    }
    assert_eq!(files_under(&top), ["out/hard.xml", "outside/kept.xml"]);
    assert_eq!(fs::read_to_string(kept).unwrap(), "kept");
}

#[test]
fn real_collections_come_out_of_another_mirror_unchanged() {
    let Some(collections) = shared("real_collections_come_out_of_another_mirror_unchanged", "collections") else {
        return;
    };
    let canonical = |file: &Path| output_of(Command::new("xmllint").args(["--nonet", "--c14n"]).arg(file));
    let group = Group::start(2);
    for collection in ["plays", "articles", "invoices"] {
        let (source, copy) = (collections.join(collection), group[1].folder().join(collection));
        let files = files_under(&source);
        let (load, count) = (["load", collection, source.to_str().unwrap()], files.len());
        xrep(&group[0], &load).is(0, &format!("{count} saved, 0 unchanged, 0 failed\n"));
        group.settle();
        xrep(&group[1], &load).is(0, &format!("0 saved, {count} unchanged, 0 failed\n"));
        xrep(&group[1], &["export", collection, collection]).is(0, &format!("{count} written, 0 failed\n"));
        assert_eq!(files_under(&copy), files);
        for file in files {
            assert!(canonical(&source.join(&file)) == canonical(&copy.join(&file)), "{file} differs");
        }
    }
}
