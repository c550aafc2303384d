/* The log workloads: acknowledged writes to application streams. A producer takes the streams in
 * turn, and each stream must acknowledge in order. The driver checks the files afterwards. */
#include "bench.h"

#include <saLog.h>

enum { MAX_STREAMS = 64 };

static int stream_count;
static long acknowledged, acknowledged_by[MAX_STREAMS];

static void written(SaInvocationT invocation, SaAisErrorT result) {
    if (result != SA_AIS_OK) errx(1, "error %d for write %ld", result, (long)invocation);
    if ((long)(invocation / stream_count) != acknowledged_by[invocation % stream_count]++)
        errx(1, "write %ld was acknowledged out of turn", (long)invocation);
    acknowledged++;
}

static SaLogStreamHandleT open_stream(SaLogHandleT handle, int number) {
    char file[32], text[64];
    snprintf(file, sizeof file, "bench%d", number);
    snprintf(text, sizeof text, "safLgStr=%s", file);
    SaNameT name = name_from(text);
    SaLogFileCreateAttributesT_2 attributes = {
        .logFileName = file,
        .logFilePathName = "bench",
        .maxLogFileSize = 1 << 30,
        .maxLogRecordSize = RECORD_SIZE,
        .haProperty = SA_TRUE,
        .logFileFullAction = SA_LOG_FILE_FULL_ACTION_ROTATE,
        .maxFilesRotated = 2,
    };
    SaLogStreamHandleT stream;
    MUST(saLogStreamOpen_2(handle, &name, &attributes, SA_LOG_STREAM_CREATE, PATIENCE_S * SA_TIME_ONE_SECOND, &stream));
    return stream;
}

static void writer_member(const struct load *load, int index) {
    static const SaLogCallbacksT callbacks = {.saLogWriteLogCallback = written};
    SaLogHandleT handle;
    SaSelectionObjectT selection;
    SaLogStreamHandleT streams[MAX_STREAMS];
    MUST(saLogInitialize(&handle, &callbacks, &(SaVersionT){'A', 2, 1}));
    MUST(saLogSelectionObjectGet(handle, &selection));
    stream_count = load->streams;
    for (int n = 0; n < stream_count; n++) streams[n] = open_stream(handle, n);

    SaNameT user = name_from(OBJECT);
    SaLogRecordT record = {
        .logTimeStamp = SA_TIME_UNKNOWN,
        .logHdrType = SA_LOG_GENERIC_HEADER,
        .logHeader.genericHdr = {.logSvcUsrName = &user, .logSeverity = SA_LOG_SEV_INFO},
        .logBuffer = &(SaLogBufferT){sizeof TEXT - 1, (SaUint8T *)TEXT},
    };
    long count = share_of(load->count, load->producers, index), sent = 0;
    int64_t *delays = load->latency ? zeroed(count, sizeof *delays) : NULL, sent_at = 0;

    crew_start();
    while (acknowledged < count) {
        if (sent < count && sent < acknowledged + load->window) {
            if (delays) sent_at = clock_ns();
            MUST(saLogWriteLogAsync(streams[sent % stream_count], sent, SA_LOG_RECORD_WRITE_ACK, &record));
            sent++;
        } else {
            await_input(selection);
            MUST(saLogDispatch(handle, SA_DISPATCH_ALL));
            if (delays) delays[sent - 1] = clock_ns() - sent_at;
        }
    }
    crew_finish();

    if (delays) report_delays(load->name, "", delays, count);
    free(delays);
    for (int n = 0; n < stream_count; n++) MUST(saLogStreamClose(streams[n]));
    MUST(saLogFinalize(handle));
}

void log_write(const struct load *load) {
    int64_t elapsed = crew_run(load, load->producers, writer_member);
    if (!load->latency) report_rate(load, elapsed);
}
