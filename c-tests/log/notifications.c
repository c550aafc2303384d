/* Where the two services meet: LOG's own notifications (chapter 6), and notifications as lines. */

#include "fixture.h"

#define SERVICE "safApp=safLogService"
#define HEADER(n) ((n)->notification.alarmNotification.notificationHeader)
#define HANDLE(n) ((n)->notification.alarmNotification.notificationHandle)

enum { CAPACITY = 0x02, CREATED = 0xc9, DELETED = 0xca, CHANGED = 0x12d, VENDOR = 32473 };

static SaNtfHandleT ntf;
/* The server's own notifications, and how many of them the test has looked at. */
static SaNtfNotificationsT notices[64];
static size_t notice_count, taken;
static size_t others;

static void on_notification(SaNtfSubscriptionIdT subscription, const SaNtfNotificationsT *given)
{
    (void)subscription;
    if (HEADER(given).notificationClassId->vendorId == VENDOR) {
        others++;
        OK(saNtfNotificationFree(HANDLE(given)));
        return;
    }
    CHECK_LT(notice_count, LENGTH(notices));
    notices[notice_count++] = *given;
}

static void subscribe(bool to_alarms)
{
    OK(saNtfInitialize(&ntf, &(SaNtfCallbacksT){on_notification, NULL}, &(SaVersionT){'A', 1, 1}));
    SaNtfAlarmNotificationFilterT alarms;
    SaNtfObjectCreateDeleteNotificationFilterT objects;
    SaNtfAttributeChangeNotificationFilterT changes;
    OK(saNtfAlarmNotificationFilterAllocate(ntf, &alarms, 0, 0, 0, 0, 0, 0, 0));
    OK(saNtfObjectCreateDeleteNotificationFilterAllocate(ntf, &objects, 0, 0, 0, 0, 0));
    OK(saNtfAttributeChangeNotificationFilterAllocate(ntf, &changes, 0, 0, 0, 0, 0));
    SaNtfNotificationTypeFilterHandlesT filters = {0};
    if (to_alarms) {
        filters.alarmFilterHandle = alarms.notificationFilterHandle;
    } else {
        filters.objectCreateDeleteFilterHandle = objects.notificationFilterHandle;
        filters.attributeChangeFilterHandle = changes.notificationFilterHandle;
    }
    OK(saNtfNotificationSubscribe(&filters, 1));
}

#define DISPATCH_UNTIL(condition) WAIT_UNTIL((OK(saNtfDispatch(ntf, SA_DISPATCH_ALL)), condition))

static const char *name_of(const SaNameT *name)
{
    return text("%.*s", name->length, name->value);
}

static SaNtfNotificationsT *next_notice(SaUint16T minor, SaNtfEventTypeT type, const char *object,
                                        const char *message)
{
    DISPATCH_UNTIL(notice_count > taken);
    SaNtfNotificationsT *notice = &notices[taken++];
    SaNtfNotificationHeaderT *header = &HEADER(notice);
    CHECK_STR(header->additionalText, message);
    CHECK_EQ(header->notificationClassId->vendorId, SA_NTF_VENDOR_ID_SAF);
    CHECK_EQ(header->notificationClassId->majorId, SA_SVC_LOG);
    CHECK_EQ(header->notificationClassId->minorId, minor);
    CHECK_EQ(*header->eventType, type);
    CHECK_STR(name_of(header->notificationObject), object);
    /* A node of a cluster says whose file an alarm is about. */
    if (in_cluster() && type == SA_NTF_ALARM_PROCESSING)
        CHECK_CONTAINS(name_of(header->notifyingObject), SERVICE ",safNode=");
    else
        CHECK_STR(name_of(header->notifyingObject), SERVICE);
    return notice;
}

static const char *string_of(SaNtfNotificationsT *notice, SaNtfValueTypeT type, SaNtfValueT *value)
{
    void *string;
    CHECK_EQ(type, SA_NTF_VALUE_STRING);
    OK(saNtfPtrValGet(HANDLE(notice), value, &string, &(SaUint16T){0}));
    return string;
}

static void check_life(bool created, const char *file)
{
    SaNtfNotificationsT *notice =
        next_notice(created ? CREATED : DELETED,
                    created ? SA_NTF_OBJECT_CREATION : SA_NTF_OBJECT_DELETION, "safLgStr=app",
                    text("Application log stream safLgStr=app %s",
                         created ? "created" : "deleted"));
    SaNtfObjectCreateDeleteNotificationT *life = &notice->notification.objectCreateDeleteNotification;
    CHECK_EQ(*life->sourceIndicator, SA_NTF_OBJECT_OPERATION);
    const char *expected[] = {"safLgStr=app", basename(file), "dir"};
    CHECK_EQ(life->numAttributes, LENGTH(expected));
    for (size_t i = 0; i < LENGTH(expected); i++) {
        SaNtfAttributeT *it = &life->objectAttributes[i];
        CHECK_EQ(it->attributeId, SA_LOG_NTF_ATTR_LOG_STREAM_NAME + i);
        CHECK_STR(string_of(notice, it->attributeType, &it->attributeValue), expected[i]);
    }
}

TEST(the_creation_and_the_end_of_a_stream_are_announced_once_with_its_file)
{
    subscribe(false);
    SaLogHandleT log = initialize();
    OK(saLogStreamClose(open_existing(log, SA_LOG_STREAM_SYSTEM)));
    CREATE(log, "app", .logFilePathName = "dir");
    check_life(true, path_of(OPEN_LOG("dir/app")));
    OK(saLogStreamClose(create(log, "app", NULL)));
    server_restart();
    OK(RETRY(try_open(log, "app", NULL)));
    OK(saLogFinalize(log));
    WAIT_UNTIL(file_count(CLOSED_LOG("dir/app")) == 1);
    check_life(false, path_of(CLOSED_LOG("dir/app")));
}

TEST(a_change_of_files_is_announced_with_both_names)
{
    subscribe(false);
    CHECK_EQ(shell("safctl stream set system --severities error --halt-threshold 10"), 0);
    CHECK_EQ(shell("safctl stream set alarm --file-name alarms"), 0);
    SaNtfNotificationsT *notice =
        next_notice(CHANGED, SA_NTF_ATTRIBUTE_CHANGED, SA_LOG_STREAM_ALARM,
                    "Filename for log stream " SA_LOG_STREAM_ALARM " has changed.");
    SaNtfAttributeChangeNotificationT *changes = &notice->notification.attributeChangeNotification;
    SaNtfAttributeChangeT *it = changes->changedAttributes;
    CHECK_EQ(*changes->sourceIndicator, SA_NTF_OBJECT_OPERATION);
    CHECK_EQ(changes->numAttributes, 1);
    CHECK_EQ(it->attributeId, SA_LOG_NTF_ATTR_LOGFILE_NAME);
    CHECK_EQ(it->oldAttributePresent, SA_TRUE);
    CHECK_STR(string_of(notice, it->attributeType, &it->oldAttributeValue),
              basename(path_of(CLOSED_LOG("saLogAlarm"))));
    CHECK_STR(string_of(notice, it->attributeType, &it->newAttributeValue),
              basename(path_of(OPEN_LOG("alarms"))));
}

/* The next notice is a capacity alarm, correlated with all of `notices[since]` up to itself. */
static SaNtfAlarmNotificationT *next_capacity(SaNtfSeverityT severity, size_t since,
                                              const char *message)
{
    SaNtfNotificationsT *notice = next_notice(CAPACITY, SA_NTF_ALARM_PROCESSING, SERVICE, message);
    SaNtfAlarmNotificationT *alarm = &notice->notification.alarmNotification;
    CHECK_EQ(*alarm->perceivedSeverity, severity);
    CHECK_EQ(*alarm->probableCause, SA_NTF_STORAGE_CAPACITY_PROBLEM);
    CHECK_EQ(alarm->thresholdInformation->thresholdId, SA_LOG_NTF_LOGFILE_PERCENT_FULL);
    CHECK_EQ(alarm->thresholdInformation->thresholdValueType, SA_NTF_VALUE_UINT32);
    CHECK_EQ(HEADER(notice).numCorrelatedNotifications, taken - 1 - since);
    for (size_t i = since; i < taken - 1; i++)
        CHECK_EQ(HEADER(notice).correlatedNotifications[i - since],
                 *HEADER(&notices[i]).notificationId);
    return alarm;
}

static SaLogStreamHandleT halting_at_twenty(void)
{
    return CREATE(initialize(), "app", .maxLogFileSize = 20 * LINE, .logFileFullAction = HALT);
}

TEST(the_capacity_alarm_is_raised_twice_and_cleared_with_both_ids)
{
    subscribe(true);
    SaLogStreamHandleT stream = halting_at_twenty();
    write_numbered(stream, 1, 15);
    write_numbered(stream, 16, 16);
    SaNtfAlarmNotificationT *alarm = next_capacity(SA_NTF_SEVERITY_MAJOR, 0,
                                                   "app is over 75% full.");
    CHECK_EQ(alarm->thresholdInformation->thresholdValue.uint32Val, 75);
    CHECK_EQ(alarm->thresholdInformation->observedValue.uint32Val, 80);
    SaNtfAdditionalInfoT *info = alarm->notificationHeader.additionalInfo;
    CHECK_STR(string_of(&notices[0], info->infoType, &info->infoValue), "safLgStr=app");

    write_numbered(stream, 17, 20);
    for (int refusal = 0; refusal < 3; refusal++)
        FAILS(NO_RESOURCES, write_text(stream, "one too many"));
    alarm = next_capacity(SA_NTF_SEVERITY_CRITICAL, 0, "app has reached full capacity.");
    CHECK_EQ(*alarm->trend, SA_NTF_TREND_MORE_SEVERE);
    CHECK_EQ(alarm->thresholdInformation->observedValue.uint32Val, 100);

    CHECK_EQ(unlink(path_of(CLOSED_LOG("app"))), 0);
    next_capacity(SA_NTF_SEVERITY_CLEARED, 0, "app has room again.");
    write_numbered(stream, 21, 36);
    next_capacity(SA_NTF_SEVERITY_MAJOR, 3, "app is over 75% full.");
    OK(saLogStreamClose(stream));
    next_capacity(SA_NTF_SEVERITY_CLEARED, 3, "The stream of app has ended.");
}

TEST(a_burst_past_both_levels_raises_both_alarms)
{
    subscribe(true);
    SaLogStreamHandleT stream = halting_at_twenty();
    server_pause();
    post(stream, 1, 30, 0);
    server_resume();
    next_capacity(SA_NTF_SEVERITY_MAJOR, 0, "app is over 75% full.");
    next_capacity(SA_NTF_SEVERITY_CRITICAL, 0, "app has reached full capacity.");
}

TEST(a_new_threshold_raises_or_clears_the_alarm_at_once)
{
    subscribe(true);
    write_numbered(CREATE(initialize(), "rotating", .maxLogFileSize = 20 * LINE), 1, 39);
    write_numbered(halting_at_twenty(), 1, 10);
    CHECK_EQ(shell("safctl stream set app --halt-threshold 40"), 0);
    next_capacity(SA_NTF_SEVERITY_MAJOR, 0, "app is over 40% full.");
    CHECK_EQ(shell("safctl stream set app --halt-threshold 50"), 0);
    next_capacity(SA_NTF_SEVERITY_CLEARED, 0, "app has room again.");
}

TEST(a_standing_capacity_alarm_is_raised_anew_after_a_restart)
{
    subscribe(true);
    write_numbered(halting_at_twenty(), 1, 16);
    next_capacity(SA_NTF_SEVERITY_MAJOR, 0, "app is over 75% full.");
    server_restart();
    next_capacity(SA_NTF_SEVERITY_MAJOR, 1, "app is over 75% full.");
    CHECK_EQ(shell("safctl stream rotate app"), 0);
    next_capacity(SA_NTF_SEVERITY_CLEARED, 1, "app has room again.");
}

/* Sends an allocated notification, whose text has room for "news", and returns its id. */
static SaNtfIdentifierT send_as(SaNtfNotificationHandleT handle, SaNtfNotificationHeaderT *header,
                                SaNtfEventTypeT type)
{
    *header->eventType = type;
    *header->eventTime = SOME_TIME;
    *header->notificationClassId = (SaNtfClassIdT){VENDOR, 1, 2};
    set_name(header->notificationObject, "unit=1");
    set_name(header->notifyingObject, "safApp=test");
    strcpy(header->additionalText, "news");
    OK(saNtfNotificationSend(handle));
    SaNtfIdentifierT id = *header->notificationId;
    OK(saNtfNotificationFree(handle));
    return id;
}

#define SEND(kind, type, ...)                                                             \
    ({                                                                                    \
        SaNtf##kind##NotificationT it;                                                    \
        OK(saNtf##kind##NotificationAllocate(ntf, &it, 0, sizeof "news", 0, __VA_ARGS__)); \
        send_as(it.notificationHandle, &it.notificationHeader, type);                     \
    })

TEST_CONFIGURED(a_full_alarm_stream_neither_feeds_on_itself_nor_holds_up_alarms,
                "[stream.saLogAlarm]\nfull_action = 'halt'\nmax_file_size = 2000")
{
    subscribe(true);
    for (int alarm = 0; alarm < 8; alarm++)
        SEND(Alarm, SA_NTF_ALARM_QOS, 0, 0, 0, 0);
    next_capacity(SA_NTF_SEVERITY_MAJOR, 0, "saLogAlarm is over 75% full.");
    for (int alarm = 8; alarm < 2000; alarm++)
        SEND(Alarm, SA_NTF_ALARM_QOS, 0, 0, 0, 0);
    next_capacity(SA_NTF_SEVERITY_CRITICAL, 0, "saLogAlarm has reached full capacity.");
    DISPATCH_UNTIL(others == 2000);
    CHECK_EQ(strlen(contents(CLOSED_LOG("saLogAlarm"))), 2000);

    CHECK_EQ(shell("safctl stream rotate alarm"), 0);
    next_capacity(SA_NTF_SEVERITY_CLEARED, 0, "saLogAlarm has room again.");
    SEND(Alarm, SA_NTF_ALARM_QOS, 0, 0, 0, 0);
    DISPATCH_UNTIL(others == 2001);
    CHECK_EQ(notice_count, 3);
    WAIT_UNTIL(strlen(contents(OPEN_LOG("saLogAlarm"))) == 400);
}

static char *line_of(int record_id, SaNtfIdentifierT id, SaNtfEventTypeT type)
{
    return text("%10d 0x%016llx %#x 0x17979cfe3d85cd15 0x17979cfe3d85cd15 unit=1 safApp=test "
                "NCI[0x00007ed9,0x0001,0x0002] news\n", record_id, id, type);
}

#define EVERY_FIELD "record_size = 0\nformat = '@Cr @Ni @Ne @Ct @Nt @No @Ng @Cc @Cb'\n"

TEST_CONFIGURED(each_notification_is_a_line_in_the_stream_of_its_type,
                "[stream.saLogAlarm]\n" EVERY_FIELD "[stream.saLogNotification]\n" EVERY_FIELD)
{
    subscribe(true);
    SaNtfIdentifierT object = SEND(ObjectCreateDelete, SA_NTF_OBJECT_DELETION, 0, 0);
    SaNtfIdentifierT alarm = SEND(Alarm, SA_NTF_ALARM_QOS, 0, 0, 0, 0);
    SaNtfIdentifierT attribute = SEND(AttributeChange, SA_NTF_ATTRIBUTE_ADDED, 0, 0);
    SaNtfIdentifierT security = SEND(SecurityAlarm, SA_NTF_TIME_VIOLATION, 0);
    SaNtfIdentifierT state = SEND(StateChange, SA_NTF_OBJECT_STATE_CHANGE, 0, 0);
    server_stop();
    CHECK_STR(contents(OPEN_LOG("saLogAlarm")), text("%s%s", line_of(1, alarm, SA_NTF_ALARM_QOS),
                                                     line_of(2, security, SA_NTF_TIME_VIOLATION)));
    CHECK_STR(contents(OPEN_LOG("saLogNotification")),
              text("%s%s%s", line_of(1, object, SA_NTF_OBJECT_DELETION),
                   line_of(2, attribute, SA_NTF_ATTRIBUTE_ADDED),
                   line_of(3, state, SA_NTF_OBJECT_STATE_CHANGE)));
}
