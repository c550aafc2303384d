//! Values that could be taken for something else than was meant.

use saf_testbed::{Site, bodies};

#[test]
fn a_number_that_no_float_holds_is_refused_and_not_sent_as_infinity() {
    let site = Site::new();
    site.refused("ntfsend -i 1,float,1e39", "1e39 is out of range");
    site.refused("ntfsend -i 1,double,-1e309", "-1e309 is out of range");
    site.run("ntfsend -i 1,double,1e39 -i 2,float,-inf");
    let info = &site.json("ntfread")[0]["info"];
    assert_eq!(info[0]["value"], 1e39);
    assert_eq!(info[1]["value"], "-inf");
}

#[test]
fn the_flag_for_security_events_takes_no_other_event() {
    let site = Site::unstarted("");
    site.refused("ntfread -d object-creation", "object-creation is not of type security-alarm");
}

#[test]
fn a_negative_number_is_a_word_of_the_record() {
    let site = Site::new();
    site.run("saflogger it is -5 degrees -t 90");
    assert_eq!(bodies(site.lines("saLogSystem")), ["it is -5 degrees"]);
}

#[test]
fn a_timeout_of_zero_is_not_blamed_on_the_server() {
    Site::unstarted("").refused("saflogger -t 0 x", "invalid value '0'");
}
