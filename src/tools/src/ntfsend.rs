//! ntfsend. What no flag sets has the value that OpenSAF's ntfsend gives it, sample attributes
//! and states included, because test scripts look for those.

use std::io::Write;
use std::thread;
use std::time::Duration;

use bstr::{BString, ByteSlice};
use clap::Parser;
use clap::builder::TypedValueParser;
use saf_model::{Alarm, Attribute, AttributeChange, ClassId, Details, Error, EventType, Kind};
use saf_model::{Name, Notification, ProbableCause, SecurityAlarm, Severity, Source};
use saf_model::{StateChange, Time, Value, ValueType};

use crate::argument::{self, Coded, coded, number, offering, real};
use crate::display::title;
use crate::failure::{Failure, Result};
use crate::server::{PATIENCE, Server, persist};
use crate::tool::{Output, Tool};

/// Send a notification
///
/// With no flags it sends a sample alarm. Types, causes and severities are names in any letter
/// case, or the numbers of saNtf.h in decimal or 0x hexadecimal.
#[derive(Debug, Parser)]
#[command(name = "ntfsend", version, args_override_self = true, infer_long_args = true)]
#[command(
    after_help = "Example:\n  ntfsend -s critical -p loss-of-signal -n port=eth0 -a 'link down'"
)]
pub struct Ntfsend {
    /// The type, 0x1000 to 0x5000 [default: that of the event type, or alarm]
    #[arg(short = 'T', long = "notificationType", value_name = "TYPE")]
    #[arg(value_parser = coded::<Kind>())]
    kind: Option<Kind>,
    /// What happened, such as alarm-equipment [default: the first of its type]
    #[arg(short, long = "eventType", value_name = "EVENT")]
    #[arg(value_parser = coded::<EventType>(), hide_possible_values = true)]
    event_type: Option<EventType>,
    /// When: nanoseconds since 1970, ISO 8601, or such as "10m ago" [default: now]
    #[arg(short = 'E', long = "eventTime", value_name = "TIME")]
    #[arg(value_parser = argument::time, allow_negative_numbers = true)]
    time: Option<Time>,
    /// The class
    #[arg(short, long = "notificationClassId", value_name = "VENDOR,MAJOR,MINOR")]
    #[arg(default_value = "193,0,0")]
    class: ClassId,
    /// What it is about
    #[arg(short = 'n', long = "notificationObject", value_name = "NAME")]
    #[arg(value_parser = argument::name(), allow_hyphen_values = true)]
    #[arg(default_value = "default notification object")]
    object: Name<'static>,
    /// Who sends it
    #[arg(short = 'N', long = "notifyingObject", value_name = "NAME")]
    #[arg(value_parser = argument::name(), allow_hyphen_values = true)]
    #[arg(default_value = "default notifying object")]
    notifier: Name<'static>,
    /// Text for people
    #[arg(short = 'a', long = "additionalText", value_name = "TEXT")]
    #[arg(value_parser = argument::bytes(), allow_hyphen_values = true)]
    #[arg(default_value = "default additional text")]
    text: BString,
    /// A further value, such as 3,string,eth0; may be repeated
    ///
    /// The types are uint8, int8, uint16, int16, uint32, int32, float, uint64, int64, double,
    /// ldap-name, string, ipaddress and binary (in hexadecimal), or 0 to 13 in that order.
    #[arg(short, long = "additionalInfo", value_name = "ID,TYPE,VALUE")]
    #[arg(value_parser = argument::bytes().try_map(info))]
    info: Vec<Attribute<'static>>,
    /// Why an alarm is raised, such as loss-of-signal
    #[arg(short = 'p', long = "probableCause", default_value = "bandwidth-reduced")]
    #[arg(value_parser = coded::<ProbableCause>(), hide_possible_values = true)]
    cause: ProbableCause,
    /// cleared, indeterminate, warning, minor, major or critical; or 0 to 5 [default: warning, and
    /// critical for a security alarm]
    #[arg(short, long = "perceivedSeverity", allow_negative_numbers = true)]
    #[arg(value_parser = offering(Severity::ALL, |text| Ok(text.to_owned())))]
    #[arg(hide_possible_values = true)]
    severity: Option<String>,
    /// How many to send
    #[arg(short, long = "repeatSends", value_name = "N", default_value = "1")]
    #[arg(value_parser = number::<u64>)]
    repeat: u64,
    /// Send that many again and again, with this pause between: microseconds, or such as 2s
    #[arg(short, long = "burstTimeout", value_name = "PAUSE")]
    #[arg(value_parser = |text: &str| argument::duration(text, Duration::from_micros))]
    burst_pause: Option<Duration>,
    /// Print {"id":N} for each notification
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    server: Server,
}

impl Tool for Ntfsend {
    fn run(self, out: &mut Output) -> Result<()> {
        let mut notification = self.notification()?;
        let (kind, time) = (notification.kind(), notification.header.time);
        let session = self.server.connect()?;
        let pause = self.burst_pause.filter(|pause| !pause.is_zero());
        let (before, after) = match kind {
            _ if self.json => ("{\"id\":", "}"),
            Kind::StateChange => ("sent notification id: ", ""),
            _ => ("NotificationId: ", ""),
        };
        let mut printed = Ok(());
        if !self.json {
            printed = writeln!(out, "Send {} Notification!", title(kind));
        }
        loop {
            // The ids are a by-product: a burst is sent in full even if nobody reads them.
            for _ in 0..self.repeat {
                notification.header.time = time;
                let id = persist(PATIENCE, || session.send(&mut notification))?;
                printed = printed.and_then(|()| writeln!(out, "{before}{id}{after}"));
            }
            printed = printed.and_then(|()| out.flush());
            match pause {
                Some(pause) if printed.is_ok() => thread::sleep(pause),
                _ => return Ok(printed?),
            }
        }
    }
}

impl Ntfsend {
    fn notification(&self) -> Result<Notification<'_>> {
        let severity = self.severity.as_deref().map(Severity::parse).transpose();
        let severity = severity
            .map_err(|_| Failure::Verbatim("invalid value for perceivedSeverity/severity"))?;
        let kind = self.kind.or(self.event_type.map(EventType::kind)).unwrap_or(Kind::Alarm);
        let (usual_event, details) = sample(kind, self.cause, severity);
        let event_type = self.event_type.unwrap_or(usual_event);
        let mut notification =
            Notification::new(event_type, self.class, self.object.borrowed(), details);
        notification.header.time = self.time.unwrap_or(Time::UNKNOWN);
        notification.header.notifier = self.notifier.borrowed();
        notification.header.text = Some(self.text.as_bytes().into());
        notification.info = self.info.clone();
        notification.validate()?;
        Ok(notification)
    }
}

fn sample(
    kind: Kind,
    cause: ProbableCause,
    severity: Option<Severity>,
) -> (EventType, Details<'static>) {
    match kind {
        Kind::ObjectCreateDelete => {
            let attributes = vec![
                Attribute { id: 58, value: Value::I32(1) },
                Attribute { id: 4, value: Value::U32(16) },
            ];
            let source = Source::Unknown;
            (EventType::ObjectCreation, Details::ObjectCreateDelete { source, attributes })
        }
        Kind::AttributeChange => {
            let changes = vec![
                AttributeChange { id: 0, old: None, new: Value::I32(1) },
                AttributeChange { id: 1, old: Some(Value::I32(8)), new: Value::I32(-4) },
            ];
            let source = Source::Unknown;
            (EventType::AttributeAdded, Details::AttributeChange { source, changes })
        }
        Kind::StateChange => {
            let changes = [(1, None, 0), (2, None, 2), (1, Some(0), 1), (2, Some(2), 3)];
            let changes = changes.map(|(id, old, new)| StateChange { id, old, new }).into();
            let source = Source::Object;
            (EventType::ObjectStateChange, Details::StateChange { source, changes })
        }
        Kind::Alarm => {
            let alarm = Alarm::new(cause, severity.unwrap_or(Severity::Warning));
            (EventType::AlarmCommunication, Details::Alarm(alarm))
        }
        Kind::SecurityAlarm => {
            let alarm = SecurityAlarm {
                cause,
                severity: severity.unwrap_or(Severity::Critical),
                detector: Value::I32(1),
                user: Value::I32(3),
                provider: Value::I32(2),
            };
            (EventType::IntegrityViolation, Details::SecurityAlarm(alarm))
        }
    }
}

/// Reads `ID,TYPE,VALUE`, where the value may hold more commas.
fn info(text: BString) -> saf_model::Result<Attribute<'static>> {
    let [id, value_type, raw] = text.splitn_str(3, ",").collect::<Vec<_>>()[..] else {
        return Err(Error::invalid("write ID,TYPE,VALUE, such as 3,string,eth0"));
    };
    let text = &*raw.to_str_lossy();
    let not_a = |what| Error::invalid(format!("{text:?} is not {what}"));
    let value = match ValueType::parse(&value_type.to_str_lossy())? {
        ValueType::U8 => Value::U8(number(text)?),
        ValueType::I8 => Value::I8(number(text)?),
        ValueType::U16 => Value::U16(number(text)?),
        ValueType::I16 => Value::I16(number(text)?),
        ValueType::U32 => Value::U32(number(text)?),
        ValueType::I32 => Value::I32(number(text)?),
        ValueType::F32 => Value::F32(real(text)?),
        ValueType::U64 => Value::U64(number(text)?),
        ValueType::I64 => Value::I64(number(text)?),
        ValueType::F64 => Value::F64(real(text)?),
        ValueType::Name => Value::name(Name::new(raw.to_vec())?),
        ValueType::String => Value::string(raw),
        ValueType::IpAddress => Value::IpAddress([raw, b"\0"].concat().into()),
        ValueType::Binary => {
            Value::Binary(from_hex(raw).ok_or_else(|| not_a("pairs of hexadecimal digits"))?.into())
        }
        ValueType::Array => return Err(Error::invalid("only a program can send an array")),
    };
    Ok(Attribute { id: number(&id.to_str_lossy())?, value })
}

fn from_hex(text: &[u8]) -> Option<Vec<u8>> {
    let digit = |byte: &u8| char::from(*byte).to_digit(16);
    let byte = |pair: &[u8]| u8::try_from(digit(pair.first()?)? << 4 | digit(pair.get(1)?)?).ok();
    text.strip_prefix(b"0x").unwrap_or(text).chunks(2).map(byte).collect()
}
