/* The notification workloads. Every alarm carries two additional infos: the first has its
 * producer as the id and its place in that producer's sequence as the value, the second the time
 * of sending. Whoever receives or reads an alarm checks that it is its producer's next. */
#include "bench.h"

#include <saNtf.h>
#include <signal.h>

/* Vendor ids of classes. Idle subscriptions take those from UNUSED upwards. */
enum { DELIVERED = 32473, STORED, UNUSED };
enum { SUBSCRIPTION = 1, MAX_PRODUCERS = 1000, SEEKS = 100 };

static long next_from[MAX_PRODUCERS], received;
static int64_t *delays; /* null unless latency is measured */

static void check_order(const SaNtfNotificationHeaderT *header) {
    if (header->numAdditionalInfo != 2 || header->additionalInfo[0].infoId >= MAX_PRODUCERS)
        errx(1, "an alarm came that was not sent");
    long due = next_from[header->additionalInfo[0].infoId]++;
    long got = header->additionalInfo[0].infoValue.int64Val;
    if (got != due) errx(1, "alarm %ld came in place of %ld", got, due);
}

static void notified(SaNtfSubscriptionIdT subscription, const SaNtfNotificationsT *notification) {
    const SaNtfAlarmNotificationT *alarm = &notification->notification.alarmNotification;
    if (subscription != SUBSCRIPTION) errx(1, "idle subscription %u got an alarm", subscription);
    check_order(&alarm->notificationHeader);
    if (delays) delays[received] = clock_ns() - alarm->notificationHeader.additionalInfo[1].infoValue.int64Val;
    received++;
    MUST(saNtfNotificationFree(alarm->notificationHandle));
}

static void discarded(SaNtfSubscriptionIdT subscription, SaNtfNotificationTypeT type, SaUint32T count,
                      const SaNtfIdentifierT *ids) {
    (void)type;
    (void)ids;
    errx(1, "subscription %u lost %u alarms", subscription, count);
}

static SaNtfHandleT initialize(void) {
    static const SaNtfCallbacksT callbacks = {notified, discarded};
    SaNtfHandleT handle;
    MUST(saNtfInitialize(&handle, &callbacks, &(SaVersionT){'A', 1, 1}));
    return handle;
}

static SaNtfClassIdT class_of(SaUint32T vendor) { return (SaNtfClassIdT){vendor, 1, 1}; }

static SaNtfNotificationTypeFilterHandlesT filters_for(SaNtfHandleT handle, SaUint32T vendor) {
    SaNtfAlarmNotificationFilterT alarms;
    MUST(saNtfAlarmNotificationFilterAllocate(handle, &alarms, 0, 0, 0, 1, 0, 0, 0));
    *alarms.notificationFilterHeader.notificationClassIds = class_of(vendor);
    return (SaNtfNotificationTypeFilterHandlesT){.alarmFilterHandle = alarms.notificationFilterHandle};
}

static void subscribe(SaNtfHandleT handle, SaUint32T vendor, SaNtfSubscriptionIdT id) {
    SaNtfNotificationTypeFilterHandlesT filters = filters_for(handle, vendor);
    MUST(saNtfNotificationSubscribe(&filters, id));
    MUST(saNtfNotificationFilterFree(filters.alarmFilterHandle));
}

static void receive(SaNtfHandleT handle, long count) {
    SaSelectionObjectT selection;
    MUST(saNtfSelectionObjectGet(handle, &selection));
    while (received < count) {
        await_input(selection);
        MUST(saNtfDispatch(handle, SA_DISPATCH_ALL));
    }
}

static void produce(SaNtfHandleT handle, SaUint32T vendor, int producer, long count, const struct load *how) {
    SaNtfAlarmNotificationT alarm;
    MUST(saNtfAlarmNotificationAllocate(handle, &alarm, 0, sizeof TEXT, 2, 0, 0, 0, 0));
    *alarm.perceivedSeverity = SA_NTF_SEVERITY_MAJOR;
    *alarm.probableCause = SA_NTF_LOSS_OF_SIGNAL;
    *alarm.trend = SA_NTF_TREND_NO_CHANGE;
    *alarm.thresholdInformation = (SaNtfThresholdInformationT){0};

    SaNtfNotificationHeaderT header = alarm.notificationHeader;
    *header.notificationClassId = class_of(vendor);
    *header.eventType = SA_NTF_ALARM_COMMUNICATION;
    *header.notificationObject = *header.notifyingObject = name_from(OBJECT);
    memcpy(header.additionalText, TEXT, sizeof TEXT);
    SaNtfAdditionalInfoT *place = &header.additionalInfo[0], *sent_at = &header.additionalInfo[1];
    *place = (SaNtfAdditionalInfoT){.infoId = producer, .infoType = SA_NTF_VALUE_INT64};
    *sent_at = (SaNtfAdditionalInfoT){.infoId = 1, .infoType = SA_NTF_VALUE_INT64};

    for (; place->infoValue.int64Val < count; place->infoValue.int64Val++) {
        if (how && how->pause_us) usleep(how->pause_us);
        if (how && how->distinct)
            header.notificationObject->length =
                sprintf((char *)header.notificationObject->value, OBJECT "%lld", place->infoValue.int64Val);
        *header.eventTime = SA_TIME_UNKNOWN;
        sent_at->infoValue.int64Val = clock_ns();
        MUST(saNtfNotificationSend(alarm.notificationHandle));
    }
    MUST(saNtfNotificationFree(alarm.notificationHandle));
}

static void use_other_node(const struct load *load) {
    if (!load->arguments[0]) errx(1, "%s needs another node's socket", load->name);
    setenv("SAF_SOCKET", load->arguments[0], 1);
}

static void delivery_member(const struct load *load, int index) {
    if (load->remote && index >= load->producers) use_other_node(load);
    SaNtfHandleT handle = initialize();
    if (index < load->producers) {
        crew_start();
        produce(handle, DELIVERED, index, share_of(load->count, load->producers, index), load);
    } else {
        subscribe(handle, DELIVERED, SUBSCRIPTION);
        for (int idle = 0; idle < load->idle; idle++) subscribe(handle, UNUSED + idle, SUBSCRIPTION + 1 + idle);
        if (load->latency) delays = zeroed(load->count, sizeof *delays);
        crew_start();
        receive(handle, load->count);
    }
    crew_finish();
    MUST(saNtfDispatch(handle, SA_DISPATCH_ALL)); /* a double of the last alarm would come here */
    if (delays) report_delays(load->name, "", delays, load->count);
    MUST(saNtfFinalize(handle));
}

void ntf_deliver(const struct load *load) {
    int64_t elapsed = crew_run(load, load->producers + load->subscribers, delivery_member);
    if (!load->latency) report_rate(load, elapsed);
}

/* The arguments are another node's socket, a process and a signal's number. Times from the signal
 * to the arrival there of the last of `count` alarms that are sent after it. */
void ntf_resume(const struct load *load) {
    SaNtfHandleT here = initialize();
    use_other_node(load);
    if (!load->arguments[1] || atoi(load->arguments[1]) < 2 || !load->arguments[2])
        errx(1, "%s needs a process and a signal", load->name);
    SaNtfHandleT there = initialize();
    subscribe(there, DELIVERED, SUBSCRIPTION);
    produce(here, DELIVERED, 0, 1, NULL);
    receive(there, 1);
    int64_t began = clock_ns();
    if (kill(atoi(load->arguments[1]), atoi(load->arguments[2]))) err(1, "kill");
    produce(here, DELIVERED, 1, load->count, NULL);
    receive(there, 1 + load->count);
    report(load->name, "", (clock_ns() - began) / 1e9);
    MUST(saNtfFinalize(here));
    MUST(saNtfFinalize(there));
}

void ntf_exchange_one(void) {
    SaNtfHandleT handle = initialize();
    subscribe(handle, DELIVERED, SUBSCRIPTION);
    produce(handle, DELIVERED, 0, 1, NULL);
    receive(handle, 1);
}

/* A stored alarm that a reader can be asked for. */
struct mark {
    SaNtfIdentifierT id;
    SaTimeT time;
};

/* Reads the next alarm, if there is one. */
static bool read_next(SaNtfReadHandleT reader, bool in_order, struct mark *mark) {
    SaNtfNotificationsT notification;
    SaAisErrorT result = saNtfNotificationReadNext(reader, SA_NTF_SEARCH_YOUNGER, &notification);
    if (result == SA_AIS_ERR_NOT_EXIST) return false;
    if (result != SA_AIS_OK) errx(1, "error %d from saNtfNotificationReadNext", result);
    const SaNtfAlarmNotificationT *alarm = &notification.notification.alarmNotification;
    if (in_order) check_order(&alarm->notificationHeader);
    *mark = (struct mark){*alarm->notificationHeader.notificationId, *alarm->notificationHeader.eventTime};
    MUST(saNtfNotificationFree(alarm->notificationHandle));
    return true;
}

/* Times the opening of a reader at each mark, up to its first alarm. */
static void seek(const char *name, const SaNtfNotificationTypeFilterHandlesT *filters, bool by_id,
                 const struct mark marks[SEEKS]) {
    SaNtfSearchModeT mode = by_id ? SA_NTF_SEARCH_NOTIFICATION_ID : SA_NTF_SEARCH_AT_OR_AFTER_TIME;
    int64_t times[SEEKS];
    for (int n = 0; n < SEEKS; n++) {
        SaNtfSearchCriteriaT criteria = {mode, marks[n].time, marks[n].id};
        SaNtfReadHandleT reader;
        struct mark found;
        int64_t began = clock_ns();
        MUST(saNtfNotificationReadInitialize(criteria, filters, &reader));
        if (!read_next(reader, false, &found)) errx(1, "a search found nothing");
        times[n] = clock_ns() - began;
        if (by_id ? found.id != marks[n].id : found.time != marks[n].time) errx(1, "a search found the wrong alarm");
        MUST(saNtfNotificationReadFinalize(reader));
    }
    report_delays(name, by_id ? "_by_id" : "_by_time", times, SEEKS);
}

/* Reads all the stored alarms, and leaves marks spread evenly among them. Gives the time taken. */
static int64_t read_all(const SaNtfNotificationTypeFilterHandlesT *filters, long count, struct mark marks[SEEKS]) {
    SaNtfSearchCriteriaT everything = {.searchMode = SA_NTF_SEARCH_ONLY_FILTER};
    SaNtfReadHandleT reader;
    int64_t began = clock_ns();
    MUST(saNtfNotificationReadInitialize(everything, filters, &reader));
    for (int part = 0; part < SEEKS; part++)
        for (long left = share_of(count, SEEKS, part); left > 0; left--)
            if (!read_next(reader, true, &marks[part])) errx(1, "read %ld of %ld alarms", next_from[0], count);
    int64_t elapsed = clock_ns() - began;
    if (read_next(reader, false, &(struct mark){0})) errx(1, "more than %ld alarms are stored", count);
    MUST(saNtfNotificationReadFinalize(reader));
    return elapsed;
}

static void read_and_seek(SaNtfHandleT handle, const struct load *load) {
    if (load->count < SEEKS) errx(1, "reading needs a count of %d or more", SEEKS);
    SaNtfNotificationTypeFilterHandlesT filters = filters_for(handle, STORED);
    struct mark marks[SEEKS];
    report_rate(load, read_all(&filters, load->count, marks));
    seek(load->name, &filters, true, marks);
    seek(load->name, &filters, false, marks);
    MUST(saNtfFinalize(handle));
}

void ntf_read(const struct load *load) {
    SaNtfHandleT handle = initialize();
    produce(handle, STORED, 0, load->count, NULL);
    read_and_seek(handle, load);
}

void ntf_fill(const struct load *load) {
    SaNtfHandleT handle = initialize();
    produce(handle, STORED, 0, load->count, NULL);
    MUST(saNtfFinalize(handle));
}

void ntf_read_stored(const struct load *load) { read_and_seek(initialize(), load); }

/* Initialize, one send and finalize. Each session is a producer of its own. */
void ntf_session(const struct load *load) {
    if (load->count > MAX_PRODUCERS) errx(1, "at most %d sessions", MAX_PRODUCERS);
    int64_t times[MAX_PRODUCERS];
    for (int n = 0; n < load->count; n++) {
        int64_t began = clock_ns();
        SaNtfHandleT handle = initialize();
        produce(handle, STORED, n, 1, NULL);
        MUST(saNtfFinalize(handle));
        times[n] = clock_ns() - began;
    }
    SaNtfHandleT handle = initialize();
    SaNtfNotificationTypeFilterHandlesT filters = filters_for(handle, STORED);
    read_all(&filters, load->count, (struct mark[SEEKS]){{0}});
    MUST(saNtfFinalize(handle));
    report_delays(load->name, "", times, load->count);
}
