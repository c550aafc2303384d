/* See client.h. */

#include "client.h"

#define TRY(call)                     \
    do {                              \
        SaAisErrorT result = (call);  \
        if (result != SA_AIS_OK)      \
            return result;            \
    } while (0)

#define TIMEOUT (10 * SA_TIME_ONE_SECOND)

static const SaNameT SYSTEM_STREAM = {sizeof SA_LOG_STREAM_SYSTEM - 1, SA_LOG_STREAM_SYSTEM};
static const SaNameT USER = {5, "guest"};
static const SaNtfSearchCriteriaT FROM_START = {.searchMode = SA_NTF_SEARCH_ONLY_FILTER};
static SaLogBufferT body = {6, (SaUint8T *)"record"};
const SaLogRecordT RECORD = {
    SA_TIME_UNKNOWN, SA_LOG_GENERIC_HEADER, {.genericHdr = {NULL, &USER, SA_LOG_SEV_INFO}}, &body};

atomic_size_t delivered, acknowledged;
static atomic_uint last_subscription;

/* Another thread may have finalized since a callback began, so BAD_HANDLE is no fault in one. */
static void check_ok_or_finalized(SaAisErrorT result)
{
    if (result != SA_AIS_ERR_BAD_HANDLE)
        OK(result);
}

static void on_alarm(SaNtfSubscriptionIdT subscription, const SaNtfNotificationsT *n)
{
    (void)subscription;
    const SaNtfAlarmNotificationT *alarm = &n->notification.alarmNotification;
    CHECK_EQ(*alarm->notificationHeader.eventType, SA_NTF_ALARM_QOS);
    check_ok_or_finalized(saNtfNotificationFree(alarm->notificationHandle));
    delivered++;
}

static void on_opened(SaInvocationT invocation, SaLogStreamHandleT stream, SaAisErrorT error)
{
    (void)invocation;
    check_ok_or_finalized(error == SA_AIS_OK ? saLogStreamClose(stream) : error);
}

static void on_written(SaInvocationT invocation, SaAisErrorT error)
{
    (void)invocation;
    OK(error);
    acknowledged++;
}

struct client client_open(void)
{
    struct client c = {0};
    OK(saNtfInitialize(&c.ntf, &(SaNtfCallbacksT){on_alarm, NULL}, &(SaVersionT){'A', 1, 1}));
    SaNtfAlarmNotificationT alarm;
    OK(saNtfAlarmNotificationAllocate(c.ntf, &alarm, 0, 0, 0, 0, 0, 0, 0));
    *alarm.notificationHeader.eventType = SA_NTF_ALARM_QOS;
    c.alarm = alarm.notificationHandle;

    void *data;
    OK(saNtfAlarmNotificationAllocate(c.ntf, &alarm, 0, 0, 0, 0, 0, 0, 2));
    *alarm.notificationHeader.eventType = SA_NTF_ALARM_QOS;
    c.holder = alarm.notificationHandle;
    OK(saNtfPtrValAllocate(c.holder, 1, &data, &c.pointer));
    OK(saNtfArrayValAllocate(c.holder, 1, 1, &data, &c.array));

    SaNtfAlarmNotificationFilterT filter;
    OK(saNtfAlarmNotificationFilterAllocate(c.ntf, &filter, 0, 0, 0, 0, 0, 0, 0));
    c.filters.alarmFilterHandle = filter.notificationFilterHandle;
    OK(saNtfNotificationReadInitialize(FROM_START, &c.filters, &c.reader));

    OK(saLogInitialize(&c.log, &(SaLogCallbacksT){NULL, on_opened, on_written},
                       &(SaVersionT){'A', 2, 1}));
    OK(saLogStreamOpen_2(c.log, &SYSTEM_STREAM, NULL, 0, TIMEOUT, &c.stream));
    return c;
}

void client_close(const struct client *c)
{
    OK(saNtfFinalize(c->ntf));
    OK(saLogFinalize(c->log));
}

SaNtfSubscriptionIdT client_subscribe(const struct client *c)
{
    SaNtfSubscriptionIdT id = ++last_subscription;
    OK(saNtfNotificationSubscribe(&c->filters, id));
    return id;
}

void client_check(const struct client *c)
{
    SaSelectionObjectT ntf_ready, log_ready;
    OK(saNtfSelectionObjectGet(c->ntf, &ntf_ready));
    OK(saLogSelectionObjectGet(c->log, &log_ready));
    size_t deliveries = delivered, acknowledgements = acknowledged;
    SaNtfSubscriptionIdT subscription = client_subscribe(c);
    OK(saNtfNotificationSend(c->alarm));
    OK(saLogWriteLogAsync(c->stream, 1, SA_LOG_RECORD_WRITE_ACK, &RECORD));
    CHECK(readable(ntf_ready, PATIENCE_MS) && readable(log_ready, PATIENCE_MS));
    OK(saNtfDispatch(c->ntf, SA_DISPATCH_ONE));
    OK(saLogDispatch(c->log, SA_DISPATCH_ALL));
    CHECK(delivered > deliveries && acknowledged > acknowledgements);
    OK(saNtfNotificationUnsubscribe(subscription));
}

size_t client_stored_alarms(const struct client *c)
{
    SaNtfReadHandleT reader;
    OK(saNtfNotificationReadInitialize(FROM_START, &c->filters, &reader));
    size_t count = 0;
    SaNtfNotificationsT n;
    SaAisErrorT reading;
    while ((reading = saNtfNotificationReadNext(reader, SA_NTF_SEARCH_YOUNGER, &n)) == SA_AIS_OK) {
        OK(saNtfNotificationFree(n.notification.alarmNotification.notificationHandle));
        count++;
    }
    FAILS(NOT_EXIST, reading);
    OK(saNtfNotificationReadFinalize(reader));
    return count;
}

static SaAisErrorT allocate(const struct client *c)
{
    SaNtfNotificationsUnionT n[5];
    TRY(saNtfObjectCreateDeleteNotificationAllocate(c->ntf, (void *)&n[0], 1, 1, 1, 1, 8));
    TRY(saNtfAttributeChangeNotificationAllocate(c->ntf, (void *)&n[1], 1, 1, 1, 1, 8));
    TRY(saNtfStateChangeNotificationAllocate(c->ntf, (void *)&n[2], 1, 1, 1, 1, 8));
    TRY(saNtfAlarmNotificationAllocate(c->ntf, (void *)&n[3], 1, 1, 1, 1, 1, 1, 8));
    TRY(saNtfSecurityAlarmNotificationAllocate(c->ntf, (void *)&n[4], 1, 1, 1, 8));
    for (size_t i = 0; i < LENGTH(n); i++) {
        SaNtfNotificationHandleT handle = n[i].alarmNotification.notificationHandle;
        SaNtfValueT value;
        void *data;
        TRY(saNtfPtrValAllocate(handle, 4, &data, &value));
        TRY(saNtfArrayValAllocate(handle, 2, 2, &data, &value));
        TRY(saNtfNotificationFree(handle));
    }
    return SA_AIS_OK;
}

static SaAisErrorT allocate_filters(const struct client *c)
{
    union {
        SaNtfNotificationFilterHandleT handle;
        SaNtfObjectCreateDeleteNotificationFilterT object;
        SaNtfAttributeChangeNotificationFilterT attribute;
        SaNtfStateChangeNotificationFilterT state;
        SaNtfAlarmNotificationFilterT alarm;
        SaNtfSecurityAlarmNotificationFilterT security;
    } f[5];
    TRY(saNtfObjectCreateDeleteNotificationFilterAllocate(c->ntf, &f[0].object, 1, 1, 1, 1, 1));
    TRY(saNtfAttributeChangeNotificationFilterAllocate(c->ntf, &f[1].attribute, 1, 1, 1, 1, 1));
    TRY(saNtfStateChangeNotificationFilterAllocate(c->ntf, &f[2].state, 1, 1, 1, 1, 1, 1));
    TRY(saNtfAlarmNotificationFilterAllocate(c->ntf, &f[3].alarm, 1, 1, 1, 1, 1, 1, 1));
    TRY(saNtfSecurityAlarmNotificationFilterAllocate(c->ntf, &f[4].security, 1, 1, 1, 1, 1, 1, 1,
                                                     1, 1));
    for (size_t i = 0; i < LENGTH(f); i++)
        TRY(saNtfNotificationFilterFree(f[i].handle));
    return SA_AIS_OK;
}

static SaAisErrorT inspect(const struct client *c)
{
    void *data;
    SaUint16T size;
    SaStringT message;
    TRY(saNtfPtrValGet(c->holder, &c->pointer, &data, &size));
    TRY(saNtfArrayValGet(c->holder, &c->array, &data, &size, &size));
    TRY(saNtfLocalizedMessageGet(c->holder, &message));
    OK(saNtfLocalizedMessageFree(message));
    return SA_AIS_OK;
}

static SaAisErrorT send_alarm(const struct client *c)
{
    return RETRY(saNtfNotificationSend(c->alarm));
}

static SaAisErrorT subscribe(const struct client *c)
{
    SaNtfSubscriptionIdT id = ++last_subscription;
    TRY(saNtfNotificationSubscribe(&c->filters, id));
    SaAisErrorT result = saNtfNotificationUnsubscribe(id);
    /* With no handle to refuse, this is how unsubscribe tells of a finalize. */
    return result == SA_AIS_ERR_NOT_EXIST ? SA_AIS_ERR_BAD_HANDLE : result;
}

static SaAisErrorT read_one(SaNtfReadHandleT reader)
{
    SaNtfNotificationsT n;
    SaAisErrorT reading = saNtfNotificationReadNext(reader, SA_NTF_SEARCH_YOUNGER, &n);
    if (reading != SA_AIS_OK)
        return reading == SA_AIS_ERR_NOT_EXIST ? SA_AIS_OK : reading;
    return saNtfNotificationFree(n.notification.alarmNotification.notificationHandle);
}

static SaAisErrorT read_history(const struct client *c)
{
    SaNtfReadHandleT reader;
    TRY(read_one(c->reader));
    TRY(saNtfNotificationReadInitialize(FROM_START, &c->filters, &reader));
    TRY(read_one(reader));
    return saNtfNotificationReadFinalize(reader);
}

static SaAisErrorT dispatch_ntf(const struct client *c)
{
    SaSelectionObjectT descriptor;
    TRY(saNtfSelectionObjectGet(c->ntf, &descriptor));
    TRY(saNtfDispatch(c->ntf, SA_DISPATCH_ONE));
    return saNtfDispatch(c->ntf, SA_DISPATCH_ALL);
}

static SaAisErrorT dispatch_log(const struct client *c)
{
    SaSelectionObjectT descriptor;
    TRY(saLogSelectionObjectGet(c->log, &descriptor));
    TRY(saLogDispatch(c->log, SA_DISPATCH_ONE));
    return saLogDispatch(c->log, SA_DISPATCH_ALL);
}

static SaAisErrorT open_stream(const struct client *c)
{
    SaLogStreamHandleT stream;
    TRY(saLogStreamOpen_2(c->log, &SYSTEM_STREAM, NULL, 0, TIMEOUT, &stream));
    return saLogStreamClose(stream);
}

static SaAisErrorT open_stream_async(const struct client *c)
{
    TRY(RETRY(saLogStreamOpenAsync_2(c->log, &SYSTEM_STREAM, NULL, 0, 1)));
    return open_stream(c); /* so that a loop of these does not fill the server's queue of opens */
}

static SaAisErrorT write_record(const struct client *c)
{
    return RETRY(saLogWriteLog(c->stream, TIMEOUT, &RECORD));
}

static SaAisErrorT write_record_async(const struct client *c)
{
    return RETRY(saLogWriteLogAsync(c->stream, 1, SA_LOG_RECORD_WRITE_ACK, &RECORD));
}

static SaAisErrorT get_limit(const struct client *c)
{
    SaLimitValueT limit;
    return saLogLimitGet(c->log, SA_LOG_MAX_NUM_CLUSTER_APP_LOG_STREAMS_ID, &limit);
}

#define USE(function) {#function, function}
const struct use USES[] = {
    USE(allocate),     USE(allocate_filters),   USE(inspect),      USE(send_alarm),
    USE(subscribe),    USE(read_history),       USE(dispatch_ntf), USE(open_stream),
    USE(write_record), USE(open_stream_async),  USE(get_limit),    USE(write_record_async),
    USE(dispatch_log),
};

pthread_t thread_start(void *(*run)(void *), const void *argument)
{
    pthread_t thread;
    CHECK_EQ(pthread_create(&thread, NULL, run, (void *)argument), 0);
    return thread;
}

void *thread_join(pthread_t thread)
{
    void *result;
    CHECK_EQ(pthread_join(thread, &result), 0);
    return result;
}
