//! Headless Chromium, driven through chromedriver by the few WebDriver calls that these tests need.

use std::fs::{self, File};
use std::net::Ipv4Addr;
use std::path::Path;
use std::process::{Command, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use base64::prelude::{BASE64_STANDARD, Engine};
use saf_testbed::{PATIENCE, Process, Site, eventually, peer_from, reserve_port};
use serde_json::{Value, json};

use super::agent;

pub const TAB: &str = "\u{e004}";
pub const ENTER: &str = "\u{e007}";
pub const ESCAPE: &str = "\u{e00c}";
pub const LEFT: &str = "\u{e012}";
pub const DOWN: &str = "\u{e015}";

/// It is to reach nothing but the gateway.
const FLAGS: [&str; 10] = [
    "--headless",
    "--hide-scrollbars",
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
];

pub struct Browser {
    /// The URL of the WebDriver session.
    session: String,
    _driver: Process,
}

impl Browser {
    /// It is `None` if Chromium cannot be had. Its files are in the site's directory.
    pub fn start(site: &Site) -> Option<Self> {
        let mut command = Command::new(peer_from("chromedriver", "chromium-driver")?);
        let log = site.path("chromedriver.out");
        // Left to itself it picks a port that is free for IPv6, and ends if IPv4's is taken.
        let address = reserve_port(Ipv4Addr::LOCALHOST);
        command.arg(format!("--port={}", address.port()));
        command.env("TZ", "UTC").env("TMPDIR", site.path("")).stdin(Stdio::null());
        let mut driver = Process::spawn(command.stdout(File::create(&log).unwrap()));
        eventually("chromedriver listens", || {
            let said = || fs::read_to_string(&log).unwrap();
            assert!(driver.0.try_wait().unwrap().is_none(), "chromedriver ended: {}", said());
            said().contains("successfully on port")
        });
        let mut flags = FLAGS.to_vec();
        flags.extend(rustix::process::geteuid().is_root().then_some("--no-sandbox"));
        let wanted = json!({
            "goog:chromeOptions": { "args": flags },
            "goog:loggingPrefs": { "browser": "WARNING" },
        });
        let mut browser = Self { session: format!("http://{address}/session"), _driver: driver };
        let session = browser.post("", json!({ "capabilities": { "alwaysMatch": wanted } }));
        browser.session += &format!("/{}", session["sessionId"].as_str().unwrap());
        browser.resize(1360, 900);
        Some(browser)
    }

    #[track_caller]
    fn post(&self, path: &str, body: Value) -> Value {
        let request = agent().post(format!("{}{path}", self.session));
        let mut response = request.content_type("application/json").send(body.to_string()).unwrap();
        let answer = response.body_mut().read_to_string().unwrap();
        assert!(response.status().is_success(), "{path} {body}: {answer}");
        serde_json::from_str::<Value>(&answer).unwrap()["value"].take()
    }

    fn devtools(&self, command: &str, parameters: Value) -> Value {
        self.post("/goog/cdp/execute", json!({ "cmd": command, "params": parameters }))
    }

    pub fn open(&self, url: &str) {
        self.post("/url", json!({ "url": url }));
    }

    pub fn resize(&self, width: u32, height: u32) {
        let size =
            json!({ "width": width, "height": height, "deviceScaleFactor": 1, "mobile": false });
        self.devtools("Emulation.setDeviceMetricsOverride", size);
    }

    /// `scheme` is `light` or `dark`.
    pub fn prefer(&self, scheme: &str) {
        let features = json!([{ "name": "prefers-color-scheme", "value": scheme }]);
        self.devtools("Emulation.setEmulatedMedia", json!({ "features": features }));
    }

    pub fn photograph(&self, file: &Path) {
        let picture = self.devtools("Page.captureScreenshot", json!({}));
        fs::write(file, BASE64_STANDARD.decode(picture["data"].as_str().unwrap()).unwrap())
            .unwrap();
    }

    /// What a script returns; for a promise, what it resolves to.
    #[track_caller]
    pub fn run(&self, script: &str) -> Value {
        self.post("/execute/sync", json!({ "script": script, "args": [] }))
    }

    /// The text of each element that `selector` names and that can be seen.
    #[track_caller]
    pub fn texts(&self, selector: &str) -> Vec<String> {
        let all = format!("[...document.querySelectorAll({})]", json!(selector));
        let script =
            format!("return {all}.filter(it => it.checkVisibility()).map(it => it.innerText)");
        serde_json::from_value(self.run(&script)).unwrap()
    }

    /// Waits until those texts are as `wanted`.
    #[track_caller]
    pub fn until(&self, selector: &str, wanted: impl Fn(&[String]) -> bool) -> Vec<String> {
        let started = Instant::now();
        loop {
            let texts = self.texts(selector);
            if wanted(&texts) {
                return texts;
            }
            assert!(
                started.elapsed() < PATIENCE,
                "{selector} is {texts:?}; {:?}",
                self.complaints()
            );
            thread::sleep(Duration::from_millis(20));
        }
    }

    /// Waits until the texts are exactly these.
    #[track_caller]
    pub fn shows(&self, selector: &str, wanted: &[&str]) {
        self.until(selector, |texts| texts == wanted);
    }

    /// Waits until one of the texts has `part`.
    #[track_caller]
    pub fn says(&self, selector: &str, part: &str) {
        self.until(selector, |texts| texts.iter().any(|text| text.contains(part)));
    }

    /// Clicks, with the pointer, the first element that `selector` names, once there is one.
    #[track_caller]
    pub fn click(&self, selector: &str) {
        self.until(selector, |texts| !texts.is_empty());
        let element = self.post("/element", json!({ "using": "css selector", "value": selector }));
        let id = element.as_object().unwrap().values().next().unwrap().as_str().unwrap();
        self.post(&format!("/element/{id}/click"), json!({}));
    }

    /// Presses keys, wherever the focus is.
    pub fn press(&self, keys: &[&str]) {
        let stroke = |key| ["keyDown", "keyUp"].map(|it| json!({ "type": it, "value": key }));
        let strokes: Vec<_> = keys.concat().chars().flat_map(stroke).collect();
        self.post(
            "/actions",
            json!({ "actions": [{ "type": "key", "id": "keys", "actions": strokes }] }),
        );
    }

    /// Script errors, breaches of the page's policy and failed requests, since this was last asked.
    pub fn complaints(&self) -> Vec<String> {
        let entries = self.post("/se/log", json!({ "type": "browser" }));
        entries.as_array().unwrap().iter().map(|entry| entry["message"].to_string()).collect()
    }
}

/// Chromium would outlive a driver that is killed.
impl Drop for Browser {
    fn drop(&mut self) {
        let _ = agent().delete(&self.session).call();
    }
}
