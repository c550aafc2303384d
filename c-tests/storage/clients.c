/* See clients.h. */

#include "clients.h"
#include "evidence.h"

#define TIMEOUT (60 * SA_TIME_ONE_SECOND)

static SaNameT name(const char *value)
{
    SaNameT result = {.length = (SaUint16T)strlen(value)};
    memcpy(result.value, value, result.length);
    return result;
}

SaNtfHandleT ntf_open(const SaNtfCallbacksT *callbacks)
{
    SaNtfHandleT ntf;
    OK(RETRY(saNtfInitialize(&ntf, callbacks, &(SaVersionT){'A', 1, 1})));
    return ntf;
}

SaNtfNotificationFilterHandleT every_alarm(SaNtfHandleT ntf)
{
    SaNtfAlarmNotificationFilterT filter;
    OK(saNtfAlarmNotificationFilterAllocate(ntf, &filter, 0, 0, 0, 0, 0, 0, 0));
    return filter.notificationFilterHandle;
}

static void fill_header(SaNtfNotificationHeaderT *header, SaNtfEventTypeT event_type)
{
    *header->eventType = event_type;
    *header->notificationObject = *header->notifyingObject = name("unit=1");
    *header->notificationClassId = (SaNtfClassIdT){1, 2, 3};
}

static void open_producer(struct sender *s)
{
    s->ntf = ntf_open(NULL);
    OK(saNtfAlarmNotificationAllocate(s->ntf, &s->alarm, 0, ITEM_LENGTH + 1, 0, 0, 0, 0, 0));
    fill_header(&s->alarm.notificationHeader, SA_NTF_ALARM_QOS);
    *s->alarm.perceivedSeverity = SA_NTF_SEVERITY_MINOR;
    OK(saNtfStateChangeNotificationAllocate(s->ntf, &s->change, 0, ITEM_LENGTH + 1, 0, 0, 0));
    fill_header(&s->change.notificationHeader, SA_NTF_OBJECT_STATE_CHANGE);
    *s->change.sourceIndicator = SA_NTF_OBJECT_OPERATION;
}

static void on_written(SaInvocationT invocation, SaAisErrorT error)
{
    struct source *source = &ledger->sources[invocation >> 32];
    OK(error);
    CHECK_EQ((uint32_t)invocation, source->confirmed);
    source->confirmed++;
}

static void open_writer(struct sender *s, enum place place)
{
    const SaLogCallbacksT callbacks = {.saLogWriteLogCallback = on_written};
    OK(RETRY(saLogInitialize(&s->log, &callbacks, &(SaVersionT){'A', 2, 1})));
    const SaLogFileCreateAttributesT_2 file = {
        "own", ".", FILE_SIZE, 0, SA_TRUE, SA_LOG_FILE_FULL_ACTION_ROTATE, KEPT_FILES, LINE_FORMAT};
    bool own = place == OWN_STREAM;
    SaNameT stream = name(own ? "safLgStr=own" : SA_LOG_STREAM_SYSTEM);
    OK(RETRY(saLogStreamOpen_2(s->log, &stream, own ? &file : NULL, own ? SA_LOG_STREAM_CREATE : 0,
                               TIMEOUT, &s->stream)));
}

struct sender sender_open(enum trade trade, enum place place)
{
    struct sender sender = {.source = ledger_add(trade, place)};
    if (place == ALARMS)
        open_producer(&sender);
    else
        open_writer(&sender, place);
    return sender;
}

static SaAisErrorT send_item(struct sender *s, unsigned number, const char *item)
{
    bool alarm = place_of(s->source, number) == ALARMS;
    SaNtfNotificationHeaderT *header =
        alarm ? &s->alarm.notificationHeader : &s->change.notificationHeader;
    strcpy(header->additionalText, item);
    *header->eventTime = SA_TIME_UNKNOWN;
    SaAisErrorT result =
        saNtfNotificationSend(alarm ? s->alarm.notificationHandle : s->change.notificationHandle);
    uint64_t *sums = ledger->sources[s->source].id_sums;
    sums[(number + 1) % 2] = sums[number % 2] + *header->notificationId;
    return result;
}

static SaAisErrorT write_item(struct sender *s, unsigned number, char *item)
{
    static const SaNameT user = {6, "writer"};
    SaLogBufferT body = {ITEM_LENGTH, (SaUint8T *)item};
    SaLogRecordT record = {SA_TIME_UNKNOWN, SA_LOG_GENERIC_HEADER,
                           {.genericHdr = {NULL, &user, SA_LOG_SEV_INFO}}, &body};
    enum trade trade = ledger->sources[s->source].trade;
    if (trade == WRITES_AND_WAITS)
        return saLogWriteLog(s->stream, TIMEOUT, &record);
    return saLogWriteLogAsync(s->stream, (SaInvocationT)s->source << 32 | number,
                              trade == WRITES_WITH_ACK ? SA_LOG_RECORD_WRITE_ACK : 0, &record);
}

bool sender_try(struct sender *sender)
{
    struct source *source = &ledger->sources[sender->source];
    unsigned number = source->accepted;
    char item[32];
    snprintf(item, sizeof item, ITEM_FORMAT, sender->source, number);
    source->begun = number + 1;
    SaAisErrorT result =
        sender->ntf ? send_item(sender, number, item) : write_item(sender, number, item);
    if (result == SA_AIS_ERR_TRY_AGAIN) {
        source->begun = number;
        return false;
    }
    OK(result);
    source->accepted++;
    source->confirmed += source->trade == WRITES_AND_WAITS;
    return true;
}

void sender_put(struct sender *sender, unsigned count)
{
    while (count--)
        WAIT_UNTIL(sender_try(sender));
}

unsigned sender_unacknowledged(struct sender *sender)
{
    const struct source *source = &ledger->sources[sender->source];
    if (source->trade != WRITES_WITH_ACK)
        return 0;
    OK(saLogDispatch(sender->log, SA_DISPATCH_ALL));
    return source->accepted - source->confirmed;
}

void sender_close(struct sender *sender)
{
    WAIT_UNTIL(sender_unacknowledged(sender) == 0);
    OK(sender->ntf ? saNtfFinalize(sender->ntf) : saLogFinalize(sender->log));
}

static struct subscriber *listening;

static void on_storage_alarm(const SaNtfAlarmNotificationT *alarm)
{
    const SaNtfNotificationHeaderT *header = &alarm->notificationHeader;
    for (size_t i = 0; i < listening->alarm_count; i++)
        if (listening->alarm_ids[i] == *header->notificationId)
            FAIL("the alarm \"%s\" came twice", header->additionalText);
    CHECK_LT(listening->alarm_count, LENGTH(listening->alarm_ids));
    listening->alarm_ids[listening->alarm_count++] = *header->notificationId;
    enum subject subject = header->notificationClassId->minorId;
    CHECK(subject == JOURNAL || subject == LOG_FILE || subject == SILENT_NODE);
    if (*alarm->perceivedSeverity == SA_NTF_SEVERITY_CLEARED) {
        CHECK_LT(listening->cleared[subject]++, listening->raised[subject]);
    } else {
        listening->raised[subject]++;
        snprintf(listening->last_cause, sizeof listening->last_cause, "%s", header->additionalText);
    }
}

static void on_notification(SaNtfSubscriptionIdT subscription, const SaNtfNotificationsT *n)
{
    (void)subscription;
    /* Every type starts with its handle and its header. */
    const SaNtfAlarmNotificationT *any = &n->notification.alarmNotification;
    const SaNtfNotificationHeaderT *header = &any->notificationHeader;
    const SaNtfClassIdT *class = header->notificationClassId;
    if (class->vendorId == 18568 && class->majorId == 10)
        on_storage_alarm(any);
    tally_take(&listening->tally, header->additionalText, *header->notificationId);
    OK(saNtfNotificationFree(any->notificationHandle));
}

static void on_discarded(SaNtfSubscriptionIdT subscription, SaNtfNotificationTypeT type,
                         SaUint32T count, const SaNtfIdentifierT *ids)
{
    (void)subscription, (void)ids;
    FAIL("%u notifications of type %#x were discarded", count, type);
}

struct subscriber *subscriber_new(void)
{
    struct subscriber *subscriber = shared_memory(sizeof *subscriber);
    subscriber->tally.name = "a subscriber";
    subscriber->tally.places = ALARMS | CHANGES_OF_STATE;
    return subscriber;
}

void subscriber_open(struct subscriber *s)
{
    listening = s;
    s->ntf = ntf_open(&(SaNtfCallbacksT){on_notification, on_discarded});
    SaNtfStateChangeNotificationFilterT changes;
    OK(saNtfStateChangeNotificationFilterAllocate(s->ntf, &changes, 0, 0, 0, 0, 0, 0));
    SaNtfNotificationTypeFilterHandlesT filters = {
        .alarmFilterHandle = every_alarm(s->ntf),
        .stateChangeFilterHandle = changes.notificationFilterHandle};
    OK(RETRY(saNtfNotificationSubscribe(&filters, 1)));
    OK(saNtfSelectionObjectGet(s->ntf, &s->ready));
}

struct subscriber *heard(struct subscriber *subscriber)
{
    if (readable(subscriber->ready, 5))
        OK(saNtfDispatch(subscriber->ntf, SA_DISPATCH_ALL));
    return subscriber;
}
