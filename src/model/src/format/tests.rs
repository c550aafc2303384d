//! The bytes that each token gives, and what holds for any record.

use bstr::ByteSlice;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{select, subsequence};
use proptest::test_runner::RngSeed;

use super::*;
use crate::{ClassId, ErrorKind, EventType, LogSeverity, Name, NotificationId};
use crate::{Record, RecordHeader, StreamKind, Time};

/// Tuesday 14 November 2023, 22:13:20 UTC.
const EVENING: Time = Time(1_700_000_000_123_456_789);
const HOUR: i64 = 3_600_000_000_000;

fn layout(length: LineLength) -> Layout {
    Layout {
        length,
        ascii_only: false,
        node_name: "SC-1".into(),
        network_name: "lab".into(),
        utc_offset: Box::new(|_| 0),
    }
}

fn generic(body: &[u8]) -> Record<'_> {
    let class = Some(ClassId::new(0x346f1, 0x34, 0x12a));
    let user = Name::new("safApp=shop").unwrap();
    let header = RecordHeader::Generic { class, user, severity: LogSeverity::Critical };
    Record { time: EVENING, header, body: body.into() }
}

fn alarm(body: &[u8]) -> Record<'_> {
    let header = RecordHeader::Notification {
        id: NotificationId(0x43),
        event_type: EventType::AlarmCommunication,
        object: Name::new("safComp=web,safSu=1,safSg=1,safApp=shop").unwrap(),
        notifier: Name::new("safApp=shop").unwrap(),
        class: None,
        event_time: Time(1_115_000_000_007_000_000),
    };
    Record { time: EVENING, header, body: body.into() }
}

fn line_in(layout: Layout, expression: impl AsRef<[u8]>, record: &Record) -> String {
    let kind = match record.header {
        RecordHeader::Notification { .. } => StreamKind::Alarm,
        RecordHeader::Generic { .. } => StreamKind::Application,
    };
    let mut out = b"before\n".to_vec();
    let format = Format::parse(expression.as_ref(), kind).unwrap();
    Formatter::new(&format, layout).append(13, record, &mut out);
    String::from_utf8(out).unwrap().strip_prefix("before\n").unwrap().into()
}

fn text(expression: &str, record: &Record) -> String {
    line_in(layout(LineLength::AtMost(1024)), expression, record).strip_suffix('\n').unwrap().into()
}

#[test]
fn the_default_formats_give_the_lines_of_opensaf() {
    assert_eq!(
        text(StreamKind::System.default_format(), &generic(b"fan 2 stopped")),
        r#"        13 22:13:20 11/14/2023 CR safApp=shop "fan 2 stopped""#
    );
    let format = StreamKind::Alarm.default_format();
    let expected = "        13 0x17979cfe3d85cd15 0x0f794697acfa4fc0 0x4001 \
        safComp=web,safSu=1,safSg=1,sa safApp=shop                    \"link down\"";
    let line = line_in(layout(LineLength::Exactly(200)), format, &alarm(b"link down"));
    assert_eq!(line, format!("{expected:199}\n"));
}

#[test]
fn every_token_prints_its_field() {
    let record = generic(b"port\0\xff");
    for (expression, expected) in [
        ("@CY @Cy @Cm @CM @Cd @CD", "2023 23 11 Nov 14 Tue"),
        ("@Ch:@Cn:@Cs.@Ck @Cz", "22:13:20.123 +0000"),
        ("@Cc @Cx", "NCI[0x000346f1,0x0034,0x012a] C"),
        ("@Cq|@Cp5|@Sl3|@Cb6|", "SC-1|lab  |saf|port  |"),
        ("@Ci", "706f727400ff"),
        ("@Ci5|", "706f7|"),
        ("@Ci14|", "706f727400ff  |"),
        ("@Cb0 @Sv7\t%s\n", "port CR7\t%s"),
        ("a\nb", "a_b"),
    ] {
        assert_eq!(text(expression, &record), expected);
    }
    for (expression, expected) in [
        ("@NY @Ny @Nm @NM @Nd @ND @CD", "2005 05 05 May 02 Mon Tue"),
        ("@Nh:@Nn:@Ns.@Nk@Na @Nz @Ch", "02:13:20.007am +0000 22"),
        ("@Ni @Cc", "0x0000000000000043 NCI[0x00000000,0x0000,0x0000]"),
        ("@Ne @No7 @Ng", "0x4001 safComp safApp=shop"),
        ("@Ne8", "  0x4001"),
        ("@Ne5", " 4001"),
        ("@Ne2", "01"),
    ] {
        assert_eq!(text(expression, &alarm(b"")), expected);
    }
}

#[test]
fn one_formatter_follows_the_twelve_hour_clock_through_a_day() {
    let format = Format::parse(b"@Ch@Ca", StreamKind::System).unwrap();
    let mut formatter = Formatter::new(&format, layout(LineLength::AtMost(80)));
    let mut out = Vec::new();
    for time in [-1, 0, 1, HOUR, 12 * HOUR - 1, 12 * HOUR, 13 * HOUR] {
        formatter.append(1, &Record { time: Time(time), ..generic(b"") }, &mut out);
    }
    assert_eq!(out.as_bstr(), "11pm\n12am\n12am\n01am\n11am\n12pm\n01pm\n");
}

#[test]
fn an_unknown_event_time_is_the_time_of_the_record() {
    let mut record = alarm(b"");
    if let RecordHeader::Notification { event_time, .. } = &mut record.header {
        *event_time = Time::UNKNOWN;
    }
    assert_eq!(text("@Nt @NY", &record), "0x17979cfe3d85cd15 2023");
}

#[test]
fn calendar_fields_are_in_local_time() {
    for (offset, expected) in [(-12_600, "14 18:43 -0330\n"), (20_700, "15 03:58 +0545\n")] {
        let layout =
            Layout { utc_offset: Box::new(move |_| offset), ..layout(LineLength::AtMost(80)) };
        assert_eq!(line_in(layout, "@Cd @Ch:@Cn @Cz", &generic(b"")), expected);
    }
}

#[test]
fn the_truncation_mark_is_right_on_both_sides_of_the_record_size() {
    for len in 145..=151 {
        let body = "x".repeat(len);
        let line = line_in(layout(LineLength::Exactly(150)), "@Cx@Cb", &generic(body.as_bytes()));
        let mark = if len > 148 { 'T' } else { 'C' };
        assert_eq!(line, format!("{mark}{body:148.148}\n"));
    }
}

#[test]
fn no_body_can_forge_a_record() {
    assert_eq!(
        text("@Cb", &generic(b"a\nb\r\x1b[0m\x7f\xc2\x85\xff\xe2\x82\n\n")),
        "a_b__[0m______"
    );
}

#[test]
fn utf8_is_kept_whole_or_replaced_on_request() {
    let record = generic("aé€".as_bytes());
    assert_eq!(text("@Cb", &record), "aé€");
    assert_eq!(text("@Cb5|", &record), "aé  |");
    assert_eq!(line_in(layout(LineLength::AtMost(6)), "@Cb", &record), "aé\n");
    let ascii = Layout { ascii_only: true, ..layout(LineLength::AtMost(80)) };
    assert_eq!(line_in(ascii, "ü@Cb", &record), "_a__\n");
}

#[test]
fn an_ill_formed_expression_is_refused_with_the_token_at_fault() {
    use StreamKind::*;
    for (expression, kind, reason) in [
        ("a@", System, r#""@" is no token"#),
        ("@@Cb", System, r#""@" is no token"#),
        ("@Cw", System, r#""@Cw" is no token"#),
        ("@Sh", System, r#""@Sh" is no token"#),
        ("@Cb5 @Cb", System, r#""@Cb" is used twice"#),
        ("@Nt", Application, r#""@Nt" cannot be used"#),
        ("@Sv", Notification, r#""@Sv" cannot be used"#),
        ("@Ci", System, r#""@Ci" cannot be used"#),
        ("@Cb65536", System, r#""@Cb" has a field size above"#),
        (&"x".repeat(4097), System, "length: 4097 is over"),
    ] {
        let error = Format::parse(expression.as_bytes(), kind).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::InvalidParam);
        assert!(error.to_string().starts_with(reason), "{error}");
    }
}

/// Bytes in which text, control characters and broken characters all come up.
fn bytes() -> impl Strategy<Value = Vec<u8>> {
    let piece = prop_oneof![
        any::<u8>().prop_map(|byte| vec![byte]),
        any::<char>().prop_map(|c| c.to_string().into_bytes()),
        select(vec![&b"plain text"[..], b"\n", b"\xc2\x85", b"\xf0\x9f"]).prop_map(<[u8]>::to_vec),
    ];
    vec(piece, 0..40).prop_map(|pieces| pieces.concat())
}

fn expression(tokens: &'static str) -> impl Strategy<Value = Vec<u8>> {
    let tokens: Vec<_> = tokens.split(' ').collect();
    let after = vec((proptest::option::of(0..70_u32), bytes()), tokens.len());
    (subsequence(tokens, 0..=6).prop_shuffle(), after).prop_map(|(tokens, after)| {
        let parts = tokens.iter().zip(after).map(|(token, (size, mut literal))| {
            literal.retain(|byte| !matches!(byte, b'@' | b'\t' | b'0'..=b'9'));
            literal.truncate(5);
            let size = size.map(|size| size.to_string()).unwrap_or_default();
            [format!("@{token}{size}").into_bytes(), literal].concat()
        });
        parts.flatten().collect()
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_record_is_one_printable_line_of_the_right_size(
        for_generic in expression("Cr Ct Ch Ca CM CD CY Cy Ck Cz Cc Cx Cb Ci Cq Sl Sv"),
        for_alarm in expression("Cr Cx Cb Cp Ni Nt Nh Na Nd NY Nk Nz Ne No Ng"),
        body in bytes(),
        time: i64,
        length in 1..300_usize,
        ascii_only: bool,
    ) {
        for (expression, record) in [(for_generic, generic(&body)), (for_alarm, alarm(&body))] {
            let record = Record { time: Time(time), ..record };
            let line = |length| line_in(Layout { ascii_only, ..layout(length) }, &expression, &record);
            let (padded, bare) = (line(LineLength::Exactly(length)), line(LineLength::AtMost(length)));
            prop_assert_eq!(padded.len(), length);
            let (padded, bare) = (padded.strip_suffix('\n').unwrap(), bare.strip_suffix('\n').unwrap());
            prop_assert!(padded.strip_prefix(bare).unwrap().bytes().all(|byte| byte == b' '));
            prop_assert!(!padded.contains(char::is_control));
            prop_assert!(!ascii_only || padded.is_ascii());
        }
    }

    #[test]
    fn a_cut_line_is_the_start_of_the_whole_one_and_says_so(
        expression in expression("Cr Ch Cb Ci Cq Sl"),
        body in bytes(),
        length in 2..200_usize,
    ) {
        let expression = [b"@Cx", &expression[..]].concat();
        let line = |length| line_in(layout(LineLength::AtMost(length)), &expression, &generic(&body));
        let (whole, cut) = (line(65_535), line(length));
        if whole.len() <= length {
            prop_assert_eq!(cut, whole);
        } else {
            let end = (1..length).rfind(|end| whole.is_char_boundary(*end)).unwrap();
            prop_assert_eq!(cut, format!("T{}\n", &whole[1..end]));
        }
    }

    #[test]
    fn any_expression_is_refused_or_gives_one_line(
        expression in vec(select(&b"@@@CCSNbirlvhx0189 \n\xc3\xa9"[..]), 0..12),
    ) {
        match Format::parse(&expression, StreamKind::Application) {
            Ok(_) => {
                let line = line_in(layout(LineLength::Exactly(150)), &expression, &generic(b"x"));
                prop_assert_eq!((line.len(), line.find('\n')), (150, Some(149)));
            }
            Err(error) => prop_assert_eq!(error.kind(), ErrorKind::InvalidParam),
        }
    }
}

#[test]
fn the_id_and_the_severity_are_read_back_from_a_line() {
    let (both, kind) = ((Some(13), Some(LogSeverity::Critical)), StreamKind::Application);
    for (expression, expected) in [
        (kind.default_format(), both),
        ("@Cc@Cx@Ct@CY@Cy@Cm@CM@Cd@CD@Ch@Ca@Cn@Cs@Ck@Cz@Cb7@Sv@Cr", both),
        ("@Cq @Cp @Cr \"@Cb\" @Sv @Sl", both),
        ("@Cr @Sl@Sv", (Some(13), None)),
        ("@Cb", (None, None)),
    ] {
        let (format, mut line) = (Format::parse(expression.as_bytes(), kind).unwrap(), Vec::new());
        let mut formatter = Formatter::new(&format, layout(LineLength::AtMost(200)));
        formatter.append(13, &generic(b"a\" EM b"), &mut line);
        assert_eq!(format.read(line.trim_ascii_end()), expected, "{expression}");
    }
}
