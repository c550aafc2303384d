//! What the library's handles stand for.

use std::sync::Arc;

use saf_capi::{Handle, HandleKind, Library, Table};
use saf_client::Session;

use crate::callback::Callbacks;
use crate::stream::Open;

pub(crate) type Instance = saf_capi::Instance<Callbacks>;

pub(crate) struct Objects {
    pub streams: Table<Arc<Open>>,
}

pub(crate) static LIBRARY: Library<Objects> =
    Library::new(HandleKind::Log, Objects { streams: Table::new(HandleKind::Stream) });

#[used]
#[unsafe(link_section = ".init_array")]
static ON_LOAD: extern "C" fn() = saf_capi::on_load::<Objects>;

impl saf_capi::Objects for Objects {
    type Callbacks = Callbacks;

    fn library() -> &'static Library<Self> {
        &LIBRARY
    }

    fn release(owner: Handle, session: &Session) {
        // First, so that the streams close in one request and not in one each.
        session.close();
        LIBRARY.drop_all(owner, |objects| &mut objects.streams);
    }

    fn disown(&mut self) {
        self.streams.disown();
    }
}
