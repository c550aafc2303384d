/* A logger: writes its argument to the system stream. Link with libSaLog. */
#include <saLog.h>

#include "example.h"

int main(int argc, char **argv) {
    if (argc != 2) {
        fprintf(stderr, "usage: write_log TEXT\n");
        return EXIT_FAILURE;
    }

    SaLogHandleT log;
    CHECK(saLogInitialize(&log, NULL, &(SaVersionT){'A', 2, 1}));

    SaNameT stream_name, user;
    set_name(&stream_name, SA_LOG_STREAM_SYSTEM);
    set_name(&user, "safApp=demo");
    SaLogStreamHandleT stream;
    CHECK(saLogStreamOpen_2(log, &stream_name, NULL, 0, 10 * SA_TIME_ONE_SECOND, &stream));

    SaLogRecordT record = {
        .logTimeStamp = SA_TIME_UNKNOWN,
        .logHdrType = SA_LOG_GENERIC_HEADER,
        .logHeader.genericHdr = {.logSvcUsrName = &user, .logSeverity = SA_LOG_SEV_NOTICE},
        .logBuffer = &(SaLogBufferT){.logBufSize = strlen(argv[1]), .logBuf = (SaUint8T *)argv[1]},
    };
    /* When this returns, the line is in the file. */
    CHECK(saLogWriteLog(stream, 10 * SA_TIME_ONE_SECOND, &record));

    CHECK(saLogFinalize(log));
}
