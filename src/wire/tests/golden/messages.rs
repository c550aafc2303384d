//! All that passes over the two sockets.

use std::time::Duration;

use saf_model::*;
use saf_wire::*;

use crate::stored::{CLASS, name};
use crate::{pin, pin_variants};

const TOKEN: Token = Token(11);
const KEY: OpenKey = OpenKey(12);
const STREAM: StreamId = StreamId(13);
const AT: Position = Position(14);

fn filter() -> Filter {
    let part = KindFilter {
        event_types: vec![EventType::AlarmQos],
        objects: vec![name("a=1").into()],
        notifiers: vec![name("b=2").into()],
        classes: vec![CLASS],
        ..KindFilter::any(Kind::Alarm)
    };
    Filter { kinds: vec![part], semantics: Semantics::OpenSaf, hide_long_names: true }
}

fn stream_name() -> StreamName {
    StreamName::new("safLgStr=s").unwrap()
}

fn file() -> FileAttributes {
    FileAttributes {
        file_name: "file".into(),
        path: "path".into(),
        max_file_size: 5000,
        record_size: 200,
        high_availability: true,
        full_action: FullAction::Rotate(4),
        format: Some("@Cb".into()),
    }
}

fn rule() -> Suppression {
    let allowance = Some(Allowance { count: 2, interval: Duration::new(3, 4) });
    Suppression { name: "rule".into(), filter: filter(), allowance }
}

fn bookmark() -> Bookmark {
    let horizon = |oldest| Horizon { retired: Position(2), oldest };
    Bookmark { after: Position(5), horizons: [Some((Position(3), Time(4))), None].map(horizon) }
}

fn refusal() -> Error {
    Error::new(ErrorKind::Version, "why")
}

#[test]
fn the_handshake() {
    let resume = Resume { outbox: OutboxId(2), tail: Offset(8), capacity: 1 << 20 };
    let hello = |filter_events, resume| Hello { version: 1, filter_events, resume };
    pin("hello", &[hello(true, None), hello(false, Some(resume))]);
    pin("welcome", &[Ok(Welcome { outbox: OutboxId(2) }), Err(refusal())]);
    assert_eq!([Signal::Wake as u8, Signal::Ready as u8], *b"WR");
}

#[test]
fn frames_and_envelopes() {
    let mut frame = Vec::new();
    put_frame(&Call { id: Some(RequestId(300)), request: Request::Flush }, &mut frame).unwrap();
    assert_eq!(frame, [5, 0, 0, 0, 1, 251, 44, 1, 4]);
    pin("call", &[Call { id: None, request: Request::Flush }]);
    pin(
        "answer",
        &[Ok(Reply::Done), Err(refusal())].map(|reply| Answer { id: RequestId(9), reply }),
    );
}

#[test]
fn requests() {
    let query = Query {
        filter: filter(),
        lookup: Lookup::Any,
        within: Position(3)..=Position(4),
        direction: Direction::Younger,
        limit: 5,
    };
    let change = StreamChange {
        file_name: Some("file".into()),
        max_file_size: Some(5000),
        record_size: Some(200),
        full_action: Some(FullAction::Halt),
        format: Some("@Cb".into()),
        halt_threshold: Some(75),
        severities: Some(Severities::ALL),
    };
    pin_variants(
        "request",
        &[
            Request::Resubscribe { token: TOKEN, filter: filter(), since: AT },
            Request::Reopen {
                key: KEY,
                stream: STREAM,
                severities: Severities::ALL,
                awaited: Some(Offset(16)),
            },
            Request::Restored { cursors: Cursors([Position(3), Position(4)]), readers: 5 },
            Request::Goodbye,
            Request::Flush,
            Request::Subscribe { token: TOKEN, filter: filter() },
            Request::Unsubscribe { token: TOKEN },
            Request::OpenReader,
            Request::Read(query),
            Request::CloseReader,
            Request::Open { key: KEY, name: stream_name(), create: Some(file()), by_event: false },
            Request::AwaitWrite { stream: STREAM, offset: Offset(8) },
            Request::Close { key: KEY },
            Request::StreamLimit,
            Request::MessageFormat(CLASS),
            Request::StaticRules,
            Request::Status,
            Request::Clients,
            Request::Streams,
            Request::Suppressions,
            Request::ChangeStream { name: stream_name(), change },
            Request::RotateStream { name: stream_name() },
            Request::Suppress(rule()),
            Request::Unsuppress { name: "rule".into() },
            Request::Reload,
            Request::Nodes,
            Request::Evict { node: "a".into() },
            Request::Admit { node: "b".into() },
            Request::ReadOn { filter: filter(), from: bookmark(), limit: 9 },
            Request::ActiveAlarms { within: 1..300 },
        ],
    );
}

#[test]
fn the_parts_of_requests() {
    let (sources, causes, severities) =
        (vec![Source::Unknown], vec![ProbableCause::FileError], vec![Severity::Major]);
    let [detectors, users, providers] =
        [Value::U8(1), Value::I16(2), Value::string("")].map(|it| vec![ValuePattern::from(&it)]);
    pin_variants(
        "criteria",
        &[
            Criteria::ObjectCreateDelete { sources: sources.clone() },
            Criteria::AttributeChange { sources: sources.clone() },
            Criteria::StateChange { sources, state_ids: vec![5] },
            Criteria::Alarm {
                causes: causes.clone(),
                severities: severities.clone(),
                trends: vec![Trend::LessSevere],
            },
            Criteria::SecurityAlarm { causes, severities, detectors, users, providers },
        ],
    );
    pin_variants("semantics", &[Semantics::OpenSaf, Semantics::Strict]);
    let times = Lookup::Times(Time(-1)..=Time(2));
    pin_variants("lookup", &[Lookup::Any, times, Lookup::Id(NotificationId(3))]);
    pin_variants("full action", &[FullAction::Wrap, FullAction::Halt, FullAction::Rotate(4)]);
}

#[test]
fn replies() {
    let lane = |from| LaneReport { accepted: from, stored: from + 1, bytes: from + 2 };
    let status = Status {
        version: "version".into(),
        node: "node".into(),
        pid: 1,
        uptime: Duration::new(2, 3),
        log_root: "root".into(),
        clients: 4,
        subscriptions: 5,
        streams: 6,
        alarms: lane(10),
        notifications: lane(20),
        records: lane(30),
        suppressed: 7,
        discarded: 8,
        storage_fault: Some("fault".into()),
    };
    let client = ClientReport {
        pid: 1,
        uid: 2,
        subscriptions: 3,
        readers: 4,
        streams: 5,
        sent: 6,
        lag: 7,
        discarded: 8,
    };
    let stream = StreamReport {
        name: stream_name(),
        settings: StreamSettings::new(file()),
        users: 2,
        file: Some("now".into()),
        file_size: 3,
        written: 4,
        filtered: 5,
        refused: 6,
        halted: false,
        fault: Some("fault".into()),
    };
    let gnu = Catalog::Gnu { domain: "domain".into(), directory: Some("directory".into()) };
    let format = MessageFormat { format: "format".into(), catalog: Some(gnu.clone()) };
    let node = |&state| NodeReport {
        name: "a".into(),
        state,
        local: true,
        silent_for: Some(Duration::new(1, 2)),
        streams: 3,
    };
    pin_variants(
        "reply",
        &[
            Reply::Done,
            Reply::Position(AT),
            Reply::Page(Page {
                entries: vec![(AT, 2)],
                bodies: "xy".into(),
                through: Some(Position(3)),
            }),
            Reply::Stream(STREAM),
            Reply::Limit(64),
            Reply::MessageFormat(Some(format)),
            Reply::StaticRules(StaticRules { version: 2, rules: vec![(3, filter())] }),
            Reply::Status(status.into()),
            Reply::Clients(vec![client]),
            Reply::Streams(vec![stream]),
            Reply::Suppressions(vec![SuppressionReport {
                rule: rule(),
                configured: true,
                suppressed: 5,
            }]),
            Reply::Nodes(NodeState::ALL.iter().map(node).collect()),
            Reply::Sequel(Box::new(Sequel {
                page: Page::default(),
                next: bookmark(),
                gap: true,
                backlog: 7,
            })),
            Reply::Alarms(AlarmPage {
                alarms: vec![Standing {
                    id: NotificationId(1),
                    first: Time(2),
                    count: 3,
                    acknowledged: Some(Acknowledgement { by: "root".into(), time: Time(4) }),
                    latest: "body".into(),
                }],
                overflowed: 5,
                rest: Some(6..7),
            }),
        ],
    );
    pin_variants("catalog", &[gnu, Catalog::Posix { name: "name".into(), set: 1, message: 2 }]);
}

#[test]
fn events() {
    let tokens = Tokens::new([TOKEN, Token(300)].into_iter(), Box::leak(Box::default()));
    let (shelf, id, body) = (Shelf::Others, NotificationId(5), Bytes::from("body"));
    let ids = vec![IdRun { first: id, count: 6 }];
    let missed = vec![Missed { token: TOKEN, kind: Kind::Alarm, ids, unlisted: 7 }];
    pin_variants(
        "event",
        &[
            Event::Notification { shelf, position: AT, tokens: tokens.clone(), body: body.clone() },
            Event::Early { id, tokens, body },
            Event::Discarded(Discards { shelf, through: AT, missed }),
            Event::Opened { key: KEY, stream: Ok(STREAM) },
            Event::Written(Ack {
                stream: STREAM,
                through: Offset(24),
                refused: vec![Offset(8)..=Offset(16)],
            }),
            Event::Severities { key: KEY, severities: Severities::ALL },
        ],
    );
    pin_variants("shelf", &Shelf::ALL);
}
