#include "fixture.h"

#include <glob.h>

enum { MAX_CALLBACKS = 1 << 17 };

struct callback callbacks[MAX_CALLBACKS];
size_t callback_count;

SaNameT *set_name(SaNameT *name, const char *value)
{
    CHECK_LT(strlen(value), sizeof name->value);
    name->length = (SaUint16T)strlen(value);
    memcpy(name->value, value, name->length);
    return name;
}

static void note(struct callback callback)
{
    CHECK_LT(callback_count, MAX_CALLBACKS);
    callbacks[callback_count++] = callback;
}

static void on_filter(SaLogStreamHandleT stream, SaLogSeverityFlagsT severities)
{
    note((struct callback){FILTER_SET, .stream = stream, .severities = severities});
}

static void on_open(SaInvocationT invocation, SaLogStreamHandleT stream, SaAisErrorT error)
{
    note((struct callback){OPENED, .invocation = invocation, .stream = stream, .error = error});
}

static void on_write(SaInvocationT invocation, SaAisErrorT error)
{
    note((struct callback){WRITTEN, .invocation = invocation, .error = error});
}

void await_well_known_files(void)
{
    WAIT_UNTIL(file_count(ANY_LOG("saLog*")) >= 3);
}

SaLogHandleT initialize(void)
{
    return initialize_with(&(SaLogCallbacksT){on_filter, on_open, on_write});
}

SaLogHandleT initialize_with(const SaLogCallbacksT *functions)
{
    SaLogHandleT log;
    OK(saLogInitialize(&log, functions, &(SaVersionT){'A', 2, 1}));
    await_well_known_files();
    return log;
}

SaSelectionObjectT selection_object(SaLogHandleT log)
{
    SaSelectionObjectT descriptor;
    OK(saLogSelectionObjectGet(log, &descriptor));
    return descriptor;
}

void await_callbacks(SaLogHandleT log, size_t count)
{
    while (callback_count < count) {
        if (!readable(selection_object(log), PATIENCE_MS))
            FAIL("only %zu of %zu callbacks came", callback_count, count);
        OK(saLogDispatch(log, SA_DISPATCH_ALL));
    }
    OK(saLogDispatch(log, SA_DISPATCH_ALL));
    CHECK_EQ(callback_count, count);
}

void check_acknowledged(size_t at, unsigned first, unsigned last, SaAisErrorT error)
{
    for (unsigned invocation = first; invocation <= last; invocation++, at++) {
        CHECK_EQ(callbacks[at].kind, WRITTEN);
        CHECK_EQ(callbacks[at].invocation, invocation);
        if (callbacks[at].error != error)
            FAIL("write %u was acknowledged %s", invocation, result_name(callbacks[at].error));
    }
}

Attributes *with_defaults(Attributes *attributes, const char *file_name)
{
    attributes->logFileName = attributes->logFileName ?: (char *)file_name;
    attributes->logFileFmt = attributes->logFileFmt ?: NUMBERED;
    attributes->logFileFullAction = attributes->logFileFullAction ?: ROTATE;
    attributes->maxFilesRotated = attributes->maxFilesRotated ?: 4;
    return attributes;
}

static SaAisErrorT open_labelled(SaLogHandleT log, const char *label, const Attributes *attributes,
                                 SaLogStreamHandleT *stream)
{
    return saLogStreamOpen_2(log, NAME(text("safLgStr=%s", label)), attributes,
                             attributes ? SA_LOG_STREAM_CREATE : 0, PATIENCE, stream);
}

SaLogStreamHandleT create(SaLogHandleT log, const char *label, const Attributes *attributes)
{
    SaLogStreamHandleT stream;
    OK(open_labelled(log, label, attributes, &stream));
    return stream;
}

SaAisErrorT try_open(SaLogHandleT log, const char *label, const Attributes *attributes)
{
    return open_labelled(log, label, attributes, &(SaLogStreamHandleT){0});
}

SaLogStreamHandleT open_existing(SaLogHandleT log, const char *dn)
{
    SaLogStreamHandleT stream;
    OK(saLogStreamOpen_2(log, NAME(dn), NULL, 0, PATIENCE, &stream));
    return stream;
}

const char *shown(const char *label, const char *key)
{
    const char *object = shell_output("safctl --json stream show %s", label);
    const char *member = text("\"%s\":", key);
    CHECK_CONTAINS(object, member);
    const char *value = strstr(object, member) + strlen(member);
    size_t size = *value == '[' ? strcspn(value, "]") + 1 : strcspn(value, ",}");
    return text("%.*s", (int)size, value);
}

SaLogRecordT *record(const char *body)
{
    static const SaNameT user = {11, "safApp=test"};
    static _Thread_local SaLogBufferT buffer;
    static _Thread_local SaLogRecordT made;
    buffer = (SaLogBufferT){strlen(body), (SaUint8T *)body};
    made = (SaLogRecordT){
        SOME_TIME, SA_LOG_GENERIC_HEADER, {.genericHdr = {NULL, &user,
                                                          SA_LOG_SEV_NOTICE}}, &buffer};
    return &made;
}

SaLogRecordT *ntf_record(const char *body)
{
    static SaNameT object = {6, "unit=1"}, notifier = {11, "safApp=test"};
    SaLogRecordT *made = record(body);
    made->logHdrType = SA_LOG_NTF_HEADER;
    /* 2001-09-09 01:46:40.007 UTC, a Sunday. */
    made->logHeader.ntfHdr = (SaLogNtfLogHeaderT){
        0x43, SA_NTF_ALARM_QOS, &object, &notifier, NULL, 1000000000007000000LL};
    return made;
}

SaAisErrorT write_text(SaLogStreamHandleT stream, const char *body)
{
    return saLogWriteLog(stream, PATIENCE, record(body));
}

void post(SaLogStreamHandleT stream, unsigned first, unsigned last, SaLogAckFlagsT flags)
{
    for (unsigned number = first; number <= last; number++) {
        char body[32];
        snprintf(body, sizeof body, "entry %07u", number);
        OK(RETRY(saLogWriteLogAsync(stream, number, flags, record(body))));
    }
}

void write_numbered(SaLogStreamHandleT stream, unsigned first, unsigned last)
{
    post(stream, first, last - 1, 0);
    OK(RETRY(write_text(stream, text("entry %07u", last))));
}

char *numbered(unsigned first, unsigned last)
{
    char *lines = repeated(0, (last + 1 - first) * LINE);
    for (unsigned number = first; number <= last; number++)
        sprintf(lines + (number - first) * LINE, "%10u entry %07u\n", number, number);
    return lines;
}

static glob_t matches(const char *pattern)
{
    glob_t found = {0};
    int error = glob(text("log/%s", pattern), 0, NULL, &found);
    CHECK(error == 0 || error == GLOB_NOMATCH);
    return found;
}

size_t file_count(const char *pattern)
{
    glob_t found = matches(pattern);
    size_t count = found.gl_pathc;
    globfree(&found);
    return count;
}

char *nth_path(const char *pattern, size_t index)
{
    glob_t found = matches(pattern);
    if (index >= found.gl_pathc)
        FAIL("%zu files match %s, of:\n%s", found.gl_pathc, pattern, shell_output("find log"));
    char *path = text("%s", found.gl_pathv[index]);
    globfree(&found);
    return path;
}

char *path_of(const char *pattern)
{
    if (file_count(pattern) > 1)
        FAIL("several files match %s, of:\n%s", pattern, shell_output("find log"));
    return nth_path(pattern, 0);
}

char *contents(const char *pattern)
{
    char *all = "";
    size_t index = 0;
    do {
        size_t size;
        const char *bytes = file_read(nth_path(pattern, index), &size);
        CHECK_EQ(strlen(bytes), size);
        all = text("%s%s", all, bytes);
    } while (++index < file_count(pattern));
    return all;
}

char *cfg(const char *format, unsigned file_size, unsigned record_size, const char *action)
{
    return text("LOG_SVC_VERSION: A.2.3\nFORMAT:%s\nMAX_FILE_SIZE: %u\nFIXED_LOG_REC_SIZE: %u\n"
                "LOG_FULL_ACTION: %s\n", format, file_size, record_size, action);
}
