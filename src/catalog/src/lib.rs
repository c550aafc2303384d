//! A notification's message in the language of the calling process (NTF sections 3.9 and 4.2).
//!
//! The C library finds the translation, by the `LC_MESSAGES` that the program has set, and the
//! model expands it. A missing catalog or translation is no error: the configured format stands in.
//! Nothing is cached here, so a change of locale shows in the next message.

use std::borrow::Cow;
use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::{fs, io};

use saf_model::{Catalog, Error, ErrorKind, MessageFormat, Notification, Result, template};

/// Has `catopen` go by `LC_MESSAGES`, as gettext does, rather than by `LANG`.
const NL_CAT_LOCALE: c_int = 1;

unsafe extern "C" {
    fn bindtextdomain(domain: *const c_char, directory: *const c_char) -> *mut c_char;
    fn bind_textdomain_codeset(domain: *const c_char, codeset: *const c_char) -> *mut c_char;
    fn dgettext(domain: *const c_char, id: *const c_char) -> *mut c_char;
    fn catopen(name: *const c_char, flag: c_int) -> *mut c_void;
    fn catgets(catalog: *mut c_void, set: c_int, id: c_int, or: *const c_char) -> *mut c_char;
    fn catclose(catalog: *mut c_void) -> c_int;
}

/// The message for `notification`: UTF-8 with no NUL, up to [`template::MAX_LEN`] bytes.
///
/// A gettext domain stays bound to its directory, and to UTF-8, for the whole process.
pub fn localize(message: &MessageFormat, notification: &Notification) -> Result<Vec<u8>> {
    let format = c_string(message.format.as_bytes())?;
    let translation = match &message.catalog {
        None => Cow::from(&message.format),
        Some(Catalog::Gnu { domain, directory }) => {
            from_gnu(&c_string(domain.as_bytes())?, directory.as_deref(), &format)?.into()
        }
        Some(Catalog::Posix { name, set, message }) => {
            from_posix(&c_string(name.as_bytes())?, *set, *message, &format).into()
        }
    };
    template::expand(&translation, notification).map(String::into_bytes)
}

/// Takes the language of messages from `LC_ALL`, `LC_MESSAGES` or `LANG`, as a C program does with
/// `setlocale`. It is for a Rust program's `main`, and fails once there is a second thread, or if
/// the locale is not installed.
///
/// ```standalone_crate
/// if let Err(error) = saf_catalog::use_environment_locale() {
///     eprintln!("messages stay untranslated: {error}");
/// #   assert!(error.to_string().ends_with("not installed"));
/// }
/// ```
pub fn use_environment_locale() -> io::Result<()> {
    if fs::read_dir("/proc/self/task")?.count() != 1 {
        return Err(io::Error::other("the locale must be set before any thread starts"));
    }
    // SAFETY: the name is a C string, and there is no other thread to use the locale meanwhile.
    if unsafe { libc::setlocale(libc::LC_MESSAGES, c"".as_ptr()) }.is_null() {
        return Err(io::Error::other("the locale that the environment names is not installed"));
    }
    Ok(())
}

fn from_gnu(domain: &CStr, directory: Option<&Path>, format: &CStr) -> Result<String> {
    let directory = directory.map(|path| c_string(path.as_os_str().as_bytes())).transpose()?;
    let domain = domain.as_ptr();
    // SAFETY: every argument is a C string, which these thread-safe calls copy if they keep it.
    let unbound = unsafe {
        directory.is_some_and(|directory| bindtextdomain(domain, directory.as_ptr()).is_null())
            || bind_textdomain_codeset(domain, c"UTF-8".as_ptr()).is_null()
    };
    if unbound {
        return Err(Error::new(ErrorKind::NoMemory, "cannot bind the message's gettext domain"));
    }
    // SAFETY: dgettext returns `format` itself, or a C string in a catalog that stays loaded.
    let translation = unsafe { CStr::from_ptr(dgettext(domain, format.as_ptr())) };
    Ok(translation.to_string_lossy().into_owned())
}

fn from_posix(name: &CStr, set: c_int, id: c_int, format: &CStr) -> String {
    // SAFETY: the name is a C string.
    let catalog = unsafe { catopen(name.as_ptr(), NL_CAT_LOCALE) };
    if catalog.addr() == usize::MAX {
        return format.to_string_lossy().into_owned();
    }
    // SAFETY: the catalog is open and ours alone. catgets returns `format` itself or a C string in
    // the catalog, which is copied before the catalog is closed.
    unsafe {
        let translation = CStr::from_ptr(catgets(catalog, set, id, format.as_ptr()));
        let translation = translation.to_string_lossy().into_owned();
        catclose(catalog);
        translation
    }
}

fn c_string(bytes: &[u8]) -> Result<CString> {
    CString::new(bytes).map_err(|_| Error::invalid("a message format or catalog name has a NUL"))
}
