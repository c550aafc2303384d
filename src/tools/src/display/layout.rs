//! The text layout of OpenSAF's tools. Scripts parse it, so every blank and tab stays where it
//! is, the odd ones too. It leaves out fields that only `--json` has.

use std::fmt::{self, Write as _};
use std::io::{self, Write};

use jiff::tz::TimeZone;
use saf_model::{AttributeChange, ClassId, Details, Header, Kind, Notification};
use saf_model::{ProbableCause, Severity, Source, StateChange, Value};
use saf_present::{Hex, Printable, timestamp};

pub struct Layout<'a, W> {
    pub out: &'a mut W,
    pub verbose: bool,
    pub zone: &'a TimeZone,
}

impl<W: Write> Layout<'_, W> {
    pub fn write(
        &mut self,
        notification: &Notification,
        subscription: u32,
        message: Option<&[u8]>,
    ) -> io::Result<()> {
        self.header(&notification.header, notification.kind(), subscription)?;
        if let Some(message) = message {
            writeln!(self.out, "localizedMessage = \"{}\"", Printable(message))?;
        }
        for (index, info) in notification.info.iter().enumerate() {
            writeln!(self.out, "- additionalInfo: {index} -")?;
            writeln!(self.out, " infoId = {}", info.id)?;
            writeln!(self.out, " infoType = {}", info.value.value_type().code())?;
            writeln!(self.out, " infoValue = {}", Shown(&info.value))?;
        }
        self.details(&notification.details)?;
        writeln!(self.out)
    }

    fn header(&mut self, header: &Header, kind: Kind, subscription: u32) -> io::Result<()> {
        let Self { out, verbose, zone } = self;
        let time = timestamp(header.time).to_zoned(zone.clone());
        writeln!(out, "===  {} - {}  ===", time.strftime("%b %e %T"), title(kind))?;
        if *verbose {
            writeln!(out, "notificationID = {}", header.id)?;
            writeln!(out, "subscriptionId = {subscription}")?;
        }
        writeln!(out, "eventType = SA_NTF_{}", Capitals(header.event_type.name()))?;
        for (field, name) in
            [("notificationObject", &header.object), ("notifyingObject", &header.notifier)]
        {
            if *verbose {
                writeln!(out, "{field}.length = {}", name.len())?;
            }
            writeln!(out, "{field} = \"{}\"", Printable(name))?;
        }
        let ClassId { minor, .. } = header.class;
        writeln!(out, "notificationClassId = {} ({minor:#x})", header.class)?;
        if *verbose {
            let date = time.strftime("%a %b %e %T %Z %Y");
            writeln!(out, "eventTime = {} ({date})", header.time.0)?;
            let with_nul = header.text.as_ref().map_or(0, |text| text.len() + 1);
            writeln!(out, "lengthAdditionalText = {with_nul}")?;
        }
        match &header.text {
            Some(text) => writeln!(out, "additionalText = \"{}\"", Printable(text)),
            None => Ok(()),
        }
    }

    fn details(&mut self, details: &Details) -> io::Result<()> {
        match details {
            Details::ObjectCreateDelete { source, attributes } => {
                self.source(*source)?;
                writeln!(self.out, "\nnumAttributes: {}", attributes.len())?;
                attributes.iter().try_for_each(|attribute| {
                    self.attribute_heading(attribute.id, &attribute.value)?;
                    writeln!(self.out, " Attribute Value: {}", Shown(&attribute.value))
                })
            }
            Details::AttributeChange { source, changes } => {
                self.source(*source)?;
                writeln!(self.out, "\nnumAttributes: {}", changes.len())?;
                changes.iter().try_for_each(|change| self.attribute_change(change))
            }
            Details::StateChange { source, changes } => {
                self.source(*source)?;
                if self.verbose {
                    writeln!(self.out, "Num of StateChanges: {}", changes.len())?;
                }
                changes.iter().try_for_each(|change| self.state_change(change))
            }
            Details::Alarm(alarm) => self.alarm(alarm.cause, "perceivedSeverity", alarm.severity),
            Details::SecurityAlarm(alarm) => {
                self.alarm(alarm.cause, "severity", alarm.severity)?;
                let parties = [
                    ("Security Alarm Detector", &alarm.detector),
                    ("Service User", &alarm.user),
                    ("Service Provider", &alarm.provider),
                ];
                parties.into_iter().try_for_each(|(party, value)| {
                    writeln!(self.out, "{party} Type: {}", value.value_type().code())?;
                    writeln!(self.out, "{party} Value: {}", Shown(value))
                })
            }
        }
    }

    fn source(&mut self, source: Source) -> io::Result<()> {
        writeln!(self.out, "sourceIndicator = SA_NTF_{}_OPERATION", Capitals(source.name()))
    }

    fn alarm(&mut self, cause: ProbableCause, field: &str, severity: Severity) -> io::Result<()> {
        let cause = match cause {
            ProbableCause::Dte => "d-t-e",
            ProbableCause::LanError => "l-a-n-error",
            cause => cause.name(),
        };
        writeln!(self.out, "probableCause = SA_NTF_{}", Capitals(cause))?;
        writeln!(self.out, "{field} = SA_NTF_SEVERITY_{}", Capitals(severity.name()))
    }

    fn attribute_heading(&mut self, id: u16, value: &Value) -> io::Result<()> {
        let (code, name) = (value.value_type().code(), value.value_type().name());
        writeln!(self.out, "- Attribute ID: {id} -")?;
        writeln!(self.out, " Attribute Type: ({code}) SA_NTF_VALUE_{}", Capitals(name))
    }

    fn attribute_change(&mut self, change: &AttributeChange) -> io::Result<()> {
        self.attribute_heading(change.id, &change.new)?;
        match &change.old {
            None => writeln!(self.out, " Old Attribute Present: No")?,
            Some(old) => {
                writeln!(self.out, " Old Attribute Present: Yes\n Old Attribute: ")?;
                writeln!(self.out, " Attribute Value: {}", Shown(old))?;
            }
        }
        writeln!(self.out, " Attribute Value: {}", Shown(&change.new))
    }

    fn state_change(&mut self, change: &StateChange) -> io::Result<()> {
        writeln!(self.out, "- State ID: {} -", change.id)?;
        match (self.verbose, change.old) {
            (false, _) => {}
            (true, None) => writeln!(self.out, "Old\tState Present: No")?,
            (true, Some(_)) => writeln!(self.out, "Old State Present: Yes")?,
        }
        if let Some(old) = change.old {
            writeln!(self.out, "\tOld State: {old}")?;
        }
        writeln!(self.out, "New State: {}", change.new)
    }
}

pub fn title(kind: Kind) -> &'static str {
    match kind {
        Kind::ObjectCreateDelete => "Object Create/Delete",
        Kind::AttributeChange => "Attribute Change",
        Kind::StateChange => "State Change",
        Kind::Alarm => "Alarm",
        Kind::SecurityAlarm => "Security Alarm",
    }
}

/// Prints a name as it is in a C constant.
struct Capitals(&'static str);

impl fmt::Display for Capitals {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let capital = |c: char| if c == '-' { '_' } else { c.to_ascii_uppercase() };
        self.0.chars().try_for_each(|c| f.write_char(capital(c)))
    }
}

/// Prints a value on one line.
struct Shown<'a>(&'a Value<'a>);

impl fmt::Display for Shown<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            Value::U8(number) => number.fmt(f),
            Value::I8(number) => number.fmt(f),
            Value::U16(number) => number.fmt(f),
            Value::I16(number) => number.fmt(f),
            Value::U32(number) => number.fmt(f),
            Value::I32(number) => number.fmt(f),
            Value::F32(number) => number.fmt(f),
            Value::U64(number) => number.fmt(f),
            Value::I64(number) => number.fmt(f),
            Value::F64(number) => number.fmt(f),
            Value::Binary(data) | Value::Array { data, .. } => write!(f, "0x{}", Hex(data)),
            Value::Name { .. } | Value::PlainName(_) | Value::String(_) | Value::IpAddress(_) => {
                write!(f, "\"{}\"", Printable(self.0.text().unwrap_or_default()))
            }
        }
    }
}
