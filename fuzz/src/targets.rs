//! The targets for the parsers of the server and the libraries.
//!
//! `src/server/tests/parsers.rs` compiles this file too, so `make check` keeps it working.

use std::sync::LazyLock;

use saf_model::*;
use saf_server::journal::parse_segment;
use saf_testbed::Target;
use saf_wire::outbox::{Draft, Item};
use saf_wire::{Answer, Call, Event, Frames, Hello, Request, Welcome, decode, encode};

pub const TARGETS: [Target; 6] = [
    Target { name: "wire", run: wire, samples: frames },
    Target { name: "outbox", run: outbox, samples: items },
    Target { name: "segment", run: segment, samples: segments },
    Target { name: "format", run: format, samples: expressions },
    Target { name: "template", run: template, samples: templates },
    Target { name: "dn", run: dn, samples: names },
];

/// What is decoded can be encoded, to bytes that mean the same.
macro_rules! message {
    ($type:ty, $frame:expr) => {
        decode::<$type>($frame).is_ok_and(|value| {
            let mut again = Vec::new();
            encode(&value, &mut again).unwrap();
            assert_eq!(decode::<$type>(&again).unwrap(), value);
            true
        })
    };
}

/// Frames, each tried as every kind of message.
fn wire(input: &[u8]) -> bool {
    let (mut frames, mut accepted) = (Frames::default(), false);
    frames.room(input.len()).extend(input);
    while let Ok(Some(frame)) = frames.split(Call::MAX_LEN) {
        let frame = &frames[frame];
        accepted |= message!(Hello, frame) | message!(Result<Welcome>, frame);
        accepted |= message!(Call, frame) | message!(Answer, frame) | message!(Event, frame);
        if let Ok(call) = decode::<Call>(frame) {
            check_request(call.request);
        }
    }
    accepted
}

fn check_request(request: Request) {
    match request {
        Request::Subscribe { filter, .. } if filter.validate().is_ok() => {
            let kinds: Vec<_> = filter.kinds.iter().map(KindFilter::kind).collect();
            assert!(notifications().all(|it| !filter.matches(&it) || kinds.contains(&it.kind())));
        }
        Request::Open { name, create: Some(file), .. } if name.check_open(Some(&file)).is_ok() => {
            assert!(!file.file_name.contains(&b'/') && file.directories().all(|it| it != b".."));
        }
        _ => {}
    }
}

/// Items, each taken as far as a line of a log file.
fn outbox(mut input: &[u8]) -> bool {
    let mut accepted = false;
    while let Ok(Some((item, size))) = Item::parse(input) {
        assert!(size >= 8 && size.is_multiple_of(8));
        input = &input[size..];
        let record = match item {
            Item::Notification(body) => decode::<Notification>(body).and_then(|notification| {
                notification.validate().map(|()| notification.header.into())
            }),
            Item::Record { body, .. } => decode::<Record>(body),
        };
        let Ok(record) = record else { continue };
        for kind in [StreamKind::Alarm, StreamKind::System] {
            if record.validate(kind).is_ok() {
                let format = Format::parse(kind.default_format().as_bytes(), kind).unwrap();
                check_lines(&format, &record);
                accepted = true;
            }
        }
    }
    accepted
}

/// A segment with the salt 0. It is parsed as it is, and with its frames' checksums made right,
/// which no fuzzer would find.
fn segment(input: &[u8]) -> bool {
    let count_entries = |bytes: &[u8]| {
        let (mut count, mut bodies, mut last) = (0, 0, Position::START);
        let damaged = parse_segment(bytes, 0, |entry| {
            assert!(entry.position > last);
            (count, bodies, last) = (count + 1, bodies + entry.body.len(), entry.position);
        });
        assert!(damaged.unwrap_or(0) + bodies + count * FRAME_HEADER <= bytes.len());
        count
    };
    let mut mended = input.to_vec();
    let mut rest = mended.get_mut(SEGMENT_HEADER..).unwrap_or_default();
    while let Some(&[.., low, middle, high, _]) = rest.first_chunk::<8>() {
        let size = FRAME_HEADER + u32::from_le_bytes([low, middle, high, 0]) as usize;
        let Some(frame) = rest.split_off_mut(..size) else { break };
        let checksum = crc32fast::hash(&frame[4..]);
        frame[..4].copy_from_slice(&checksum.to_le_bytes());
    }
    count_entries(input) + count_entries(&mended) > 0
}

fn format(input: &[u8]) -> bool {
    let alarm = Record::from(notifications().next().unwrap().header);
    let record = decode(pinned("record").next().unwrap()).unwrap();
    let parsed =
        [(StreamKind::Alarm, alarm), (StreamKind::Application, record)].map(|(kind, record)| {
            Format::parse(input, kind).map(|format| check_lines(&format, &record))
        });
    parsed.iter().any(Result::is_ok)
}

/// A record is one line of the stream's length, whatever it and the format hold.
fn check_lines(format: &Format, record: &Record) {
    for (length, ascii_only) in [(LineLength::Exactly(150), false), (LineLength::AtMost(400), true)]
    {
        let (node_name, network_name) = ("node".into(), "network".into());
        let utc_offset = Box::new(move |_| if ascii_only { 50_400 } else { -43_200 });
        let layout = Layout { length, ascii_only, node_name, network_name, utc_offset };
        let mut line = Vec::new();
        Formatter::new(format, layout).append(u32::MAX, record, &mut line);
        assert_eq!(line.iter().position(|&byte| byte == b'\n'), Some(line.len() - 1));
        assert!(if ascii_only { line.len() <= 400 } else { line.len() == 150 });
    }
}

fn template(input: &[u8]) -> bool {
    let (text, mut expanded) = (String::from_utf8_lossy(input), false);
    for message in notifications().filter_map(|it| template::expand(&text, &it).ok()) {
        assert!(message.len() <= template::MAX_LEN);
        assert!(message == text || text.contains("${"));
        expanded |= message != text;
    }
    expanded
}

/// A name, and after a newline a pattern for it.
fn dn(input: &[u8]) -> bool {
    let mut parts = input.splitn(2, |&byte| byte == b'\n');
    let (text, pattern) = (parts.next().unwrap_or_default(), parts.next().unwrap_or_default());
    let Ok(name) = Name::new(text) else { return false };
    assert_eq!(name.rdns().collect::<Vec<_>>().join(&b','), text);
    let pattern = NamePattern::from(BString::from(pattern));
    for semantics in [Semantics::OpenSaf, Semantics::Strict] {
        assert!(NamePattern::from(name.borrowed()).matches(text, semantics));
        // The index of subscriptions relies on this.
        let has_them = pattern.required_rdns(semantics).all(|rdn| name.rdns().any(|it| it == rdn));
        assert!(has_them || !pattern.matches(text, semantics));
    }
    if let Ok(stream) = StreamName::new(text) {
        assert_eq!(StreamName::new(stream.as_bytes()).as_ref(), Ok(&stream));
        assert!(stream.kind() == StreamKind::Application || stream.is_configured());
    }
    true
}

const SEGMENT_HEADER: usize = 28;
const FRAME_HEADER: usize = 68;

/// The encodings that saf-wire pins under this name.
fn pinned(name: &str) -> impl Iterator<Item = &'static [u8]> {
    static ALL: LazyLock<Vec<(&str, Vec<u8>)>> = LazyLock::new(|| {
        let lines = include_str!("../../src/wire/tests/golden/v1.txt").lines();
        let bytes = |hex: &str| {
            let byte = |at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap();
            (0..hex.len()).step_by(2).map(byte).collect()
        };
        lines
            .filter_map(|line| line.split_once(" = "))
            .map(|(name, hex)| (name, bytes(hex)))
            .collect()
    });
    ALL.iter()
        .filter(move |(it, _)| it.trim_end_matches(|c: char| !c.is_alphabetic()) == name)
        .map(|(_, bytes)| &bytes[..])
}

/// One of each type, with every kind of value.
fn notifications() -> impl Iterator<Item = Notification<'static>> {
    static ALL: LazyLock<Vec<Notification>> = LazyLock::new(|| {
        let mut base: Notification = decode(pinned("notification").next().unwrap()).unwrap();
        let attribute = |bytes| Attribute { id: 1, value: decode(bytes).unwrap() };
        base.info = pinned("value").map(attribute).collect();
        let with = |details| {
            let mut it = Notification { details: decode(details).unwrap(), ..base.clone() };
            it.header.event_type = it.kind().code().try_into().unwrap();
            it
        };
        pinned("details").map(with).collect()
    });
    ALL.iter().cloned()
}

fn frames() -> Vec<Vec<u8>> {
    let kinds = [
        ("hello", &[][..]),
        ("welcome", &[]),
        ("event", &[]),
        ("request", &[0]),
        ("reply", &[0, 0]),
    ];
    let frames = kinds.into_iter().flat_map(|(kind, envelope)| {
        pinned(kind).map(move |bytes| {
            [&((envelope.len() + bytes.len()) as u32).to_le_bytes(), envelope, bytes].concat()
        })
    });
    frames.collect()
}

fn items() -> Vec<Vec<u8>> {
    let item = |notification| {
        let mut draft = Draft::default();
        draft.notification(&notification).unwrap();
        draft.as_bytes().to_vec()
    };
    notifications().map(item).chain(pinned("outbox items").map(Vec::from)).collect()
}

fn segments() -> Vec<Vec<u8>> {
    let preamble = b"SAFJ-SEG\x01\0\0\0";
    let header =
        [&preamble[..], &[0; 8]].map(|it| [it, &crc32fast::hash(it).to_le_bytes()].concat());
    let frame = |position: u64| {
        let shape = 4 | (position as u32) << 24 | 1 << 31;
        let words = [position, position, 7, 8, 9, 10, 11].map(u64::to_le_bytes);
        [&[0; 4], &shape.to_le_bytes(), &[0; 4], words.as_flattened(), b"body"].concat()
    };
    vec![[header.concat(), frame(1), frame(2), frame(4)].concat()]
}

fn expressions() -> Vec<Vec<u8>> {
    let more = ["@Cx @Ci8 @Cb9 @Cc @Ca @CM @CD @Cy @Ck @Cz @Cq @Cp", "@Ni @Nh:@Nn:@Ns @Na @NY"];
    StreamKind::WELL_KNOWN
        .map(StreamKind::default_format)
        .into_iter()
        .chain(more)
        .map(Vec::from)
        .collect()
}

fn templates() -> Vec<Vec<u8>> {
    let all = [
        "${eventType} on ${notificationObject} at ${eventTime}: ${additionalText}",
        "${additionalInformation[14].infoValue} ${thresholdInformation.thresholdId}",
        "${changedStates[0].oldState} ${changedAttributes[0].newAttributeValue} ${serviceUser}",
    ];
    all.map(Vec::from).into()
}

fn names() -> Vec<Vec<u8>> {
    let all = [
        "safComp=a,safSu=1,safSg=b\nsafSu=1,safSg=b",
        "safRank=x\\,y\\\\,safSi=1\nsafSi=1",
        "safLgStr=saLogAlarm,safApp=safLogService\nAlarm",
        "safLgStrCfg=audit",
    ];
    all.map(Vec::from).into()
}
