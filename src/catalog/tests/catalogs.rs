//! Real catalogs, made by msgfmt and gencat, read under a real locale, made by localedef.
//!
//! A locale belongs to a whole process, so each test runs its checks in a copy of this program. The
//! locale is Latin-1, to show that messages are UTF-8 all the same.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs, io, thread};

use saf_catalog::{localize, use_environment_locale};
use saf_model::{Alarm, Catalog, ClassId, Details, EventType, MessageFormat, Name, Notification};
use saf_model::{ProbableCause, Severity};

const FORMAT: &str = "${notificationObject} is too hot";
const ENGLISH: &str = "fan=1 is too hot";
const GERMAN: &str = "Überhitzt: fan=1 %s%n ${additionalText}";

const PO: &str = r#"
msgid ""
msgstr "Content-Type: text/plain; charset=UTF-8\n"

msgid "${notificationObject} is too hot"
msgstr "Überhitzt: ${notificationObject} %s%n ${additionalText}"
"#;
const MSG: &str =
    "$ codeset=UTF-8\n$set 2\n7 Überhitzt: ${notificationObject} %s%n ${additionalText}\n";

fn message(format: &str, catalog: Catalog) -> String {
    let details = Details::Alarm(Alarm::new(ProbableCause::FireDetected, Severity::Major));
    let object = Name::new("fan=1").unwrap();
    let alarm = Notification::new(EventType::AlarmEquipment, ClassId::default(), object, details);
    let message = MessageFormat { format: format.into(), catalog: Some(catalog) };
    String::from_utf8(localize(&message, &alarm).unwrap()).unwrap()
}

fn install_locale_and_catalogs(dir: &Path) -> Result<(), String> {
    fs::create_dir_all(dir.join("de/LC_MESSAGES")).unwrap();
    fs::write(dir.join("shop.po"), PO).unwrap();
    fs::write(dir.join("shop.msg"), MSG).unwrap();
    for (program, arguments) in [
        ("localedef", "-i de_DE -f ISO-8859-1 ./de_DE"),
        ("msgfmt", "-o de/LC_MESSAGES/shop.mo shop.po"),
        ("gencat", "-o de/shop.cat shop.msg"),
    ] {
        match Command::new(program).args(arguments.split(' ')).current_dir(dir).output() {
            Ok(output) if output.status.success() => {}
            failure => return Err(format!("{program} (from gettext or locales): {failure:?}")),
        }
    }
    Ok(())
}

/// What a C program does first.
fn set_locale() {
    // SAFETY: the name is a C string, and the only other thread is the runner's, which waits.
    assert!(!unsafe { libc::setlocale(libc::LC_ALL, c"".as_ptr()) }.is_null());
}

/// Runs the test called `test` again in a German environment, where it does `checks`.
fn in_german(test: &str, checks: impl FnOnce(PathBuf)) {
    const DIR: &str = "SAF_TEST_CATALOGS";
    if let Some(dir) = env::var_os(DIR) {
        return checks(dir.into());
    }
    let dir = tempfile::tempdir().unwrap();
    if let Err(lack) = install_locale_and_catalogs(dir.path()) {
        assert!(env::var("CI").as_deref() != Ok("true"), "{lack}");
        // Not eprintln, whose output the test runner hides.
        return io::stderr().write_all(format!("SKIPPED {test}: {lack}\n").as_bytes()).unwrap();
    }
    let output = Command::new(env::current_exe().unwrap())
        .args(["--exact", test, "--test-threads=1"])
        .env_clear()
        .envs([(DIR, dir.path()), ("LOCPATH", dir.path())])
        .env("NLSPATH", dir.path().join("%l/%N.cat"))
        .env("LC_MESSAGES", "de_DE")
        .output()
        .unwrap();
    let report = String::from_utf8_lossy(&output.stdout);
    assert!(report.contains("ok. 1 passed"), "{report}");
}

#[test]
fn a_gnu_catalog_translates_once_the_program_has_set_its_locale() {
    in_german("a_gnu_catalog_translates_once_the_program_has_set_its_locale", |dir| {
        let gnu = |name: &str| Catalog::Gnu { domain: name.into(), directory: Some(dir.clone()) };
        assert_eq!(message(FORMAT, gnu("shop")), ENGLISH);
        set_locale();
        assert_eq!(message(FORMAT, gnu("shop")), GERMAN);
        assert_eq!(message(FORMAT, gnu("absent")), ENGLISH);
        assert_eq!(message("${notificationObject}?", gnu("shop")), "fan=1?");
    });
}

#[test]
fn a_posix_catalog_translates_by_name_or_by_path() {
    in_german("a_posix_catalog_translates_by_name_or_by_path", |dir| {
        let posix = |name: &str, message| Catalog::Posix { name: name.into(), set: 2, message };
        assert_eq!(message(FORMAT, posix("shop", 7)), ENGLISH);
        assert_eq!(message(FORMAT, posix(dir.join("de/shop.cat").to_str().unwrap(), 7)), GERMAN);
        set_locale();
        assert_eq!(message(FORMAT, posix("shop", 7)), GERMAN);
        assert_eq!(message(FORMAT, posix("shop", 8)), ENGLISH);
        assert_eq!(message(FORMAT, posix("absent", 7)), ENGLISH);
        assert_eq!(message(FORMAT, posix(dir.join("shop.po").to_str().unwrap(), 7)), ENGLISH);
    });
}

#[test]
fn the_locale_is_not_changed_under_other_threads() {
    let refusal = thread::spawn(use_environment_locale).join().unwrap().unwrap_err();
    assert_eq!(refusal.to_string(), "the locale must be set before any thread starts");
}
