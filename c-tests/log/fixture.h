/* Short ways to say what the LOG tests do most: open a stream, write numbered records, keep a
 * record of the callbacks, and read the files. A function that returns no SaAisErrorT fails the
 * test if a call does. */

#ifndef LOG_FIXTURE_H
#define LOG_FIXTURE_H

#include "harness.h"

#include <saLog.h>

#define PATIENCE (PATIENCE_MS * SA_TIME_ONE_MILLISECOND)
#define WRAP SA_LOG_FILE_FULL_ACTION_WRAP
#define HALT SA_LOG_FILE_FULL_ACTION_HALT
#define ROTATE SA_LOG_FILE_FULL_ACTION_ROTATE
#define ACK SA_LOG_RECORD_WRITE_ACK

/* The name lasts as long as the enclosing block. */
#define NAME(value) set_name(&(SaNameT){0}, value)
SaNameT *set_name(SaNameT *name, const char *value);

/* Handles and callbacks */

struct callback {
    enum { OPENED = 1, WRITTEN, FILTER_SET } kind;
    SaInvocationT invocation;
    SaLogStreamHandleT stream;
    SaAisErrorT error;
    SaLogSeverityFlagsT severities;
};

extern struct callback callbacks[];
extern size_t callback_count;

/* A first server makes them just after it is ready. Both ways to initialize wait for them. */
void await_well_known_files(void);
/* A handle whose three callbacks fill `callbacks`. */
SaLogHandleT initialize(void);
SaLogHandleT initialize_with(const SaLogCallbacksT *functions);
SaSelectionObjectT selection_object(SaLogHandleT log);
/* Waits on the selection object and dispatches, until there are exactly `count` callbacks. */
void await_callbacks(SaLogHandleT log, size_t count);
/* Those from `callbacks[at]` on acknowledge the invocations `first` to `last` with `error`. */
void check_acknowledged(size_t at, unsigned first, unsigned last, SaAisErrorT error);

/* Streams. The application stream "app" is "safLgStr=app". */

typedef SaLogFileCreateAttributesT_2 Attributes;

/* Gives the record id and the body: see `numbered`. */
#define NUMBERED "@Cr @Cb"
/* The size of such a line. */
#define LINE 25

/* The arguments are designated members of Attributes. What they leave out is the file name "app",
 * the format NUMBERED, ROTATE 4, and no limit on sizes. */
#define ATTRIBUTES(...) with_defaults(&(Attributes){__VA_ARGS__}, "app")
Attributes *with_defaults(Attributes *attributes, const char *file_name);
/* Creates or joins an application stream, whose label is also its default file name. */
#define CREATE(log, label, ...) create(log, label, with_defaults(&(Attributes){__VA_ARGS__}, label))
SaLogStreamHandleT create(SaLogHandleT log, const char *label, const Attributes *attributes);
/* As `create`, or with NULL a plain open. A stream that it opens stays open. */
SaAisErrorT try_open(SaLogHandleT log, const char *label, const Attributes *attributes);
SaLogStreamHandleT open_existing(SaLogHandleT log, const char *dn);
/* A value from `safctl stream show`, as JSON. */
const char *shown(const char *label, const char *key);

/* Records */

/* 2023-11-14 22:13:20.123456789 UTC, a Tuesday. */
#define SOME_TIME 1700000000123456789LL

/* Logged at SOME_TIME by "safApp=test" as a notice. It lasts until the thread makes another. */
SaLogRecordT *record(const char *body);
/* As `record`, for the alarm and notification streams. */
SaLogRecordT *ntf_record(const char *body);
SaAisErrorT write_text(SaLogStreamHandleT stream, const char *body);
/* Writes the records `first` to `last` asynchronously, each with its number as invocation. */
void post(SaLogStreamHandleT stream, unsigned first, unsigned last, SaLogAckFlagsT flags);
/* As `post`, but returns when they are in the file. */
void write_numbered(SaLogStreamHandleT stream, unsigned first, unsigned last);
/* The lines of those records, if each has its own number as record id. */
char *numbered(unsigned first, unsigned last);

/* Files. A pattern is a glob below the log root. */

#define STAMP "[0-9][0-9][0-9][0-9][01][0-9][0-3][0-9]_[0-2][0-9][0-5][0-9][0-5][0-9]"
#define OPEN_LOG(name) name "_" STAMP ".log"
#define CLOSED_LOG(name) name "_" STAMP "_" STAMP ".log"
#define ANY_LOG(name) name "_" STAMP "*.log"
#define CLOSED_CFG(name) name "_" STAMP ".cfg"

size_t file_count(const char *pattern);
/* The path of a match, counting from 0 in the order of names. */
char *nth_path(const char *pattern, size_t index);
/* The path of the only match. */
char *path_of(const char *pattern);
/* The bytes of all matches, in the order of their names. There must be one. */
char *contents(const char *pattern);
/* The .cfg file of a stream with these settings. */
char *cfg(const char *format, unsigned file_size, unsigned record_size, const char *action);

#endif
