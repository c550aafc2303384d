use saf_model::FullAction;

use super::*;
use crate::cluster::parcel::VERSION;
use crate::config::Config;

fn label(node: &str, epoch: u64, number: u64) -> Label {
    Label { version: VERSION, node: node.into(), epoch, number }
}

fn declaration(limit: usize) -> Op {
    let streams = Config::default().streams;
    Op::Declare(Declaration { streams, rules: vec![], max_application_streams: limit })
}

fn shop() -> StreamName {
    StreamName::new("safLgStr=shop").unwrap()
}

fn open(high_availability: bool) -> Op {
    let file = FileAttributes {
        file_name: "shop".into(),
        path: ".".into(),
        max_file_size: 0,
        record_size: 0,
        high_availability,
        full_action: FullAction::Halt,
        format: None,
    };
    Op::Open { name: shop(), create: Some(file) }
}

impl Shared {
    fn next(&mut self) -> &mut Self {
        self.sequence += 1;
        self
    }

    /// The nodes a and b, which have joined with the homes and epochs 1 and 2.
    fn of_two() -> Self {
        let mut shared = Self::default();
        for (id, node) in [(1, "a"), (2, "b")] {
            assert!(shared.next().join(&label(node, id, 1), id, Some(0)));
            shared.apply(node, &declaration(1)).unwrap();
        }
        shared
    }

    fn expire(&mut self, node: &str, heard: u64) -> Result<()> {
        self.next().apply("b", &Op::Expire { node: node.into(), heard })
    }
}

#[test]
fn a_parcel_counts_once_however_late_its_copy_comes() {
    let mut shared = Shared::of_two();
    let accepted = [2, 2, 3, 2].map(|number| shared.next().accept(&label("a", 1, number), None));
    assert_eq!(accepted, [true, false, true, false]);
}

#[test]
fn nothing_from_an_earlier_run_counts_after_a_join() {
    let mut shared = Shared::of_two();
    let heard = shared.heard("a");
    assert!(shared.next().join(&label("a", 7, 1), 1, Some(heard)));
    assert!(!shared.next().accept(&label("a", 1, 2), None));
    assert!(!shared.next().join(&label("a", 1, 1), 1, Some(0)), "its join, stored again");
    assert!(shared.is_member("a", 7));
}

#[test]
fn only_a_new_data_directory_gets_new_ids() {
    let mut shared = Shared::of_two();
    let mut serial_after_join = |home| {
        let heard = shared.heard("a");
        assert!(shared.next().join(&label("a", home, 1), home, Some(heard)));
        shared.nodes["a"].serial
    };
    assert_eq!([1, 5, 1].map(&mut serial_after_join), [1, 3, 4]);
}

#[test]
fn a_silent_node_loses_its_streams_unless_it_was_heard_meanwhile() {
    let mut shared = Shared::of_two();
    shared.apply("a", &open(true)).unwrap();
    let heard = shared.heard("a");
    shared.next().accept(&label("a", 1, 2), None);
    assert!(shared.expire("a", heard).is_err());
    assert!(shared.streams.contains_key(&shop()));

    shared.expire("a", shared.heard("a")).unwrap();
    assert!(!shared.streams.contains_key(&shop()));
    assert!(!shared.next().accept(&label("a", 1, 3), None), "it must join first");
}

#[test]
fn a_stream_stays_on_its_creator_while_any_node_holds_it() {
    let mut shared = Shared::of_two();
    ["a", "b"].iter().try_for_each(|node| shared.apply(node, &open(false))).unwrap();
    shared.apply("a", &Op::Release { name: shop() }).unwrap();
    assert_eq!(shared.streams[&shop()].host.as_deref(), Some("a"));
    shared.apply("b", &Op::Release { name: shop() }).unwrap();
    assert_eq!(shared.streams.len(), 3);
}

#[test]
fn a_configuration_counts_when_it_is_the_first_or_has_changed() {
    let mut shared = Shared::of_two();
    assert!(shared.next().join(&label("c", 3, 1), 3, Some(0)));
    shared.apply("c", &declaration(50)).unwrap();
    assert_eq!(shared.max_application_streams, 1);
    shared.apply("c", &declaration(60)).unwrap();
    assert_eq!(shared.max_application_streams, 60);
}

#[test]
fn an_evicted_node_cannot_join_until_it_is_admitted_and_the_last_cannot_be_evicted() {
    let mut shared = Shared::of_two();
    shared.next().apply("b", &Op::Evict { node: "a".into() }).unwrap();
    let refusal = shared.apply("b", &Op::Evict { node: "b".into() }).unwrap_err();
    assert_eq!(refusal.kind(), ErrorKind::BadOperation);
    let join = |shared: &mut Shared| {
        let heard = shared.heard("a");
        shared.next().join(&label("a", 1, 2), 1, Some(heard))
    };
    assert!(!join(&mut shared));
    shared.next().apply("b", &Op::Admit { node: "a".into() }).unwrap();
    assert!(join(&mut shared));
}

#[test]
fn marks_outlast_heartbeats_and_joins_that_were_cut_short() {
    let mut shared = Shared::of_two();
    let marks = [Origin { outbox: saf_model::OutboxId(7), offset: saf_model::Offset(80) }];
    shared.next().accept(&label("a", 1, 2), Some(&marks));
    shared.next().accept(&label("a", 1, 3), None);
    for epoch in [7, 8] {
        let heard = shared.heard("a");
        assert!(shared.next().join(&label("a", epoch, 1), 1, Some(heard)));
    }
    assert_eq!(shared.nodes["a"].marks, marks);
}
