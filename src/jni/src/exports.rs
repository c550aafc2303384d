//! The native methods. `Native.java` declares them, and says what each takes and gives.

use std::ffi::c_void;

use jni_sys::{JNI_VERSION_1_8, JavaVM, jclass, jint, jlong};
use saf_client::{Options, Session};
use saf_model::{LogSeverity, NotificationId, Time};

use crate::fields::Builder;
use crate::handles::{self, Client};
use crate::jvm::{ByteArray, Env};
use crate::{alarm, log};

/// Changes with the methods and with the order of any fields, here and in `Native.java`.
const REVISION: jint = 1;

/// A panic is reported by its exception, so it is not printed too. The hook is this library's own.
#[unsafe(no_mangle)]
extern "system" fn JNI_OnLoad(_: *mut JavaVM, _: *mut c_void) -> jint {
    std::panic::set_hook(Box::new(|_| {}));
    JNI_VERSION_1_8
}

#[unsafe(no_mangle)]
extern "system" fn Java_saf_internal_Native_revision(_: Env, _: jclass) -> jint {
    REVISION
}

#[unsafe(no_mangle)]
extern "system" fn Java_saf_internal_Native_connect(env: Env, _: jclass) -> jlong {
    env.boundary(|| Ok(handles::insert(Client::Alarms(Session::connect(Options::default())?))))
}

#[unsafe(no_mangle)]
extern "system" fn Java_saf_internal_Native_send(
    env: Env,
    _: jclass,
    handle: jlong,
    alarm: ByteArray,
    raise: jlong,
) -> jlong {
    env.boundary(|| {
        let alarm = env.read(&alarm)?;
        let mut notification = alarm::read(&alarm, NotificationId(raise.cast_unsigned()))?;
        Ok(handles::get(handle)?.session().send(&mut notification)?.0.cast_signed())
    })
}

#[unsafe(no_mangle)]
extern "system" fn Java_saf_internal_Native_open(
    env: Env,
    _: jclass,
    settings: ByteArray,
) -> ByteArray {
    env.boundary(|| {
        let (writer, warning) = log::Writer::open(&env.read(&settings)?)?;
        let handle = handles::insert(Client::Log(writer));
        let reply = Builder::default().long(handle).optional_text(warning.as_deref());
        env.array(&reply.finish()).inspect_err(|_| handles::close(handle))
    })
}

#[unsafe(no_mangle)]
extern "system" fn Java_saf_internal_Native_write(
    env: Env,
    _: jclass,
    handle: jlong,
    number: jlong,
    time: jlong,
    severity: jint,
    body: ByteArray,
) {
    env.boundary(|| {
        let severity = LogSeverity::try_from(severity.cast_unsigned())?;
        let client = handles::get(handle)?;
        client.writer()?.write(number.cast_unsigned(), Time(time), severity, &env.read(&body)?)
    });
}

#[unsafe(no_mangle)]
extern "system" fn Java_saf_internal_Native_awaitNews(
    env: Env,
    _: jclass,
    handle: jlong,
) -> ByteArray {
    env.boundary(|| env.array(&handles::get(handle)?.writer()?.await_news()?))
}

#[unsafe(no_mangle)]
extern "system" fn Java_saf_internal_Native_flush(env: Env, _: jclass, handle: jlong) {
    env.boundary(|| handles::get(handle)?.session().flush());
}

#[unsafe(no_mangle)]
extern "system" fn Java_saf_internal_Native_close(env: Env, _: jclass, handle: jlong) {
    env.boundary(|| {
        handles::close(handle);
        Ok(())
    });
}
