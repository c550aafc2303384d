// A C++ program that raises one alarm and writes one record, to try an installation with.
#include <saLog.h>
#include <saNtf.h>

#include <cstdlib>
#include <iostream>
#include <string>

namespace {

void check(SaAisErrorT result, const char *step) {
    if (result == SA_AIS_OK) return;
    std::cerr << step << " failed: error " << result << '\n';
    std::exit(EXIT_FAILURE);
}

SaNameT name(const std::string &text) {
    SaNameT name{};
    name.length = text.copy(reinterpret_cast<char *>(name.value), sizeof name.value - 1);
    return name;
}

void raise_alarm() {
    SaNtfHandleT ntf;
    SaVersionT version{'A', 1, 1};
    check(saNtfInitialize(&ntf, nullptr, &version), "initializing NTF");
    SaNtfAlarmNotificationT alarm;
    check(saNtfAlarmNotificationAllocate(ntf, &alarm, 0, 0, 0, 0, 0, 0, 0), "allocating");
    *alarm.notificationHeader.eventType = SA_NTF_ALARM_PROCESSING;
    *alarm.notificationHeader.notificationObject = name("language=c++");
    *alarm.probableCause = SA_NTF_SOFTWARE_ERROR;
    *alarm.perceivedSeverity = SA_NTF_SEVERITY_MINOR;
    check(saNtfNotificationSend(alarm.notificationHandle), "sending");
    check(saNtfFinalize(ntf), "finalizing NTF");
}

void write_record(std::string text) {
    SaLogHandleT log;
    SaVersionT version{'A', 2, 1};
    check(saLogInitialize(&log, nullptr, &version), "initializing LOG");
    const SaTimeT timeout = 10 * SA_TIME_ONE_SECOND;
    SaNameT system = name(SA_LOG_STREAM_SYSTEM), user = name("language=c++");
    SaLogStreamHandleT stream;
    check(saLogStreamOpen_2(log, &system, nullptr, 0, timeout, &stream), "opening");
    SaLogBufferT body{text.size(), reinterpret_cast<SaUint8T *>(&text[0])};
    SaLogRecordT record{};
    record.logTimeStamp = SA_TIME_UNKNOWN;
    record.logHdrType = SA_LOG_GENERIC_HEADER;
    record.logHeader.genericHdr.logSvcUsrName = &user;
    record.logHeader.genericHdr.logSeverity = SA_LOG_SEV_INFO;
    record.logBuffer = &body;
    check(saLogWriteLog(stream, timeout, &record), "writing");
    check(saLogFinalize(log), "finalizing LOG");
}

}  // namespace

int main() {
    raise_alarm();
    write_record("written from C++");
}
