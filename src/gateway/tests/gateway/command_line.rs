//! The process, and its configuration file.

use std::fs;

use rustix::process::Signal;
use saf_testbed::Site;

use crate::gateway::{Gateway, SOME_DESTINATION};

#[test]
fn it_starts_without_a_server_and_outlives_a_hangup() {
    let site = Site::unstarted("");
    let mut gateway = Gateway::start(&site, SOME_DESTINATION, "");
    gateway.process.signal(Signal::HUP);
    gateway.until("restart safgw");
    gateway.stop();
}

#[test]
fn a_fault_in_the_configuration_is_named_with_its_place() {
    let site = Site::unstarted("");
    fs::write(site.path("a.toml"), "\nsoket = 'x'").unwrap();
    site.refused("safgw --check-config --config a.toml", "a.toml:2:1: soket: unknown key; did you");
}

#[test]
fn with_nothing_to_do_it_says_so() {
    let site = Site::unstarted("");
    fs::write(site.path("a.toml"), "").unwrap();
    site.refused("safgw --config a.toml", "put a destination in \"a.toml\", or use --listen");
}
