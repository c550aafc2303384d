//! Reads the fields that `Alarm.java` writes, as an alarm or a security alarm.

use saf_model::{Alarm, Attribute, ClassId, Details, EventType, Kind, Name, Notification};
use saf_model::{NotificationId, ProbableCause, Result, SecurityAlarm, SpecificProblem};
use saf_model::{Time, Value, ValueType};

use crate::fields::{Fields, malformed};
use crate::identity;

/// `raise` is the notification that raised this alarm, or [`NotificationId::UNUSED`].
pub fn read(bytes: &[u8], raise: NotificationId) -> Result<Notification<'_>> {
    let fields = &mut Fields(bytes);
    let event_type: EventType = fields.member()?;
    let time = Time(fields.long()?);
    let class = ClassId::new(fields.int()? as u32, fields.int()? as u16, fields.int()? as u16);
    let notifier = name(fields).map_err(|error| error.at("source"))?;
    let object = name(fields).map_err(|error| error.at("object"))?;
    let info = (0..fields.int()?)
        .map(|index| Ok(Attribute { id: index as u16, value: value(fields)? }))
        .collect::<Result<_>>()?;

    let mut notification =
        Notification::new(event_type, class, object, details(fields, event_type.kind())?);
    notification.header.time = time;
    notification.header.notifier = notifier;
    notification.header.text = fields.optional_text()?.map(Into::into);
    notification.info = info;
    notification.correlated.extend((raise != NotificationId::UNUSED).then_some(raise));
    Ok(notification)
}

/// The `dn` of an `ObjectName`, else the component's name, else the whole `ObjectName`.
fn name<'a>(fields: &mut Fields<'a>) -> Result<Name<'a>> {
    let (has_dn, text) = (fields.int()? != 0, fields.text()?);
    let component = if has_dn { None } else { identity::component()? };
    component.map_or_else(|| Name::new(text), Ok)
}

fn details<'a>(fields: &mut Fields<'a>, kind: Kind) -> Result<Details<'a>> {
    let (cause, severity) = (ProbableCause::UnspecifiedReason, fields.member()?);
    if kind == Kind::SecurityAlarm {
        let mut party = || fields.text().map(Value::string);
        let (detector, user, provider) = (party()?, party()?, party()?);
        return Ok(Details::SecurityAlarm(SecurityAlarm {
            cause,
            severity,
            detector,
            user,
            provider,
        }));
    }
    // Specific problems are what tells two alarms of one object and class apart.
    let problem =
        |id| SpecificProblem { id: 0, class: ClassId::default(), value: Value::string(id) };
    let problems = fields.optional_text()?.map(problem).into_iter().collect();
    Ok(Details::Alarm(Alarm { problems, ..Alarm::new(cause, severity) }))
}

/// A number comes as a `long`: its value, or the bits of a `float` or `double`.
fn value(fields: &mut Fields) -> Result<Value<'static>> {
    Ok(match fields.member()? {
        ValueType::U8 => Value::U8(fields.long()? as u8),
        ValueType::I8 => Value::I8(fields.long()? as i8),
        ValueType::I16 => Value::I16(fields.long()? as i16),
        ValueType::I32 => Value::I32(fields.long()? as i32),
        ValueType::I64 => Value::I64(fields.long()?),
        ValueType::F32 => Value::F32(f32::from_bits(fields.long()? as u32)),
        ValueType::F64 => Value::F64(f64::from_bits(fields.long()? as u64)),
        ValueType::String => Value::string(fields.text()?),
        _ => return Err(malformed()),
    })
}
