//! Localized messages. Each is kept under its address, so that freeing any other pointer, or the
//! same one twice, is an error and not a crash.

use std::collections::BTreeMap;

use saf_capi::Handle;
use saf_capi::abi::ais::SaStringT;
use saf_model::{Error, ErrorKind, Result};

use crate::objects::{self, LIBRARY};

pub(crate) type Messages = BTreeMap<usize, Vec<u8>>;

pub(crate) fn get(handle: Handle) -> Result<SaStringT> {
    let (notification, instance) = objects::notification_with_owner(handle)?;
    let contents = notification.read(instance.settings.long_names)?;
    let class = contents.header.class;
    let format = instance.session.message_format(class)?.ok_or_else(|| {
        Error::new(ErrorKind::NotExist, format!("the server has no message for class {class}"))
    })?;
    let mut text = saf_catalog::localize(&format, &contents)?;
    text.try_reserve_exact(1)?;
    text.push(0);
    let start = text.as_mut_ptr();
    LIBRARY.lock().objects.messages.insert(start.addr(), text);
    Ok(start.cast())
}

pub(crate) fn free(message: SaStringT) -> Result<()> {
    let text = LIBRARY.lock().objects.messages.remove(&message.addr());
    text.map(drop).ok_or_else(|| {
        Error::invalid(format!(
            "message: {message:p} is not from saNtfLocalizedMessageGet, or was freed"
        ))
    })
}
