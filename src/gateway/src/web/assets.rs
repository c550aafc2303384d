//! The console's files, compiled into the program as they are written.

use super::answer::Answer;

/// Each file's name, with its content.
macro_rules! embedded {
    ($($name:literal)+) => { [$(($name, include_str!(concat!("../assets/", $name)))),+] };
}

const FILES: &[(&str, &str)] = &embedded! {
    "index.html" "icon.svg" "page.css" "parts.css"
    "alarms.js" "api.js" "chart.js" "detail.js" "dom.js" "history.js" "keys.js" "live.js" "main.js"
    "notices.js" "place.js" "rows.js" "service.js" "streams.js" "words.js"
};

pub fn find(path: &str) -> Option<Answer> {
    let wanted = if path == "/" { "index.html" } else { path.strip_prefix("/assets/")? };
    let (name, content) = FILES.iter().find(|(name, _)| *name == wanted)?;
    let content_type = match name.rsplit_once('.')?.1 {
        "html" => "text/html; charset=utf-8",
        "css" => "text/css; charset=utf-8",
        "js" => "text/javascript; charset=utf-8",
        "svg" => "image/svg+xml",
        _ => return None,
    };
    Some(Answer { content_type, body: (*content).into() })
}
