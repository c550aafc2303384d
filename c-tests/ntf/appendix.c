/* The situations of the specification's Appendix A, as one story: a producer reports five things
 * about an object, each following from the last; a manager subscribes by class and shows their
 * messages; later it reads them again from the history. */

#include "fixture.h"

static const char MESSAGES[] =
    "[[message]]\nclass = '32473.1.2'\n"
    "format = '${notificationObject} (number ${additionalInformation[0].infoValue}) was added, "
    "with ${objectAttributes[0].attributeValue} lanes of ${objectAttributes[1].attributeValue}'\n"
    "[[message]]\nclass = '32473.2.2'\n"
    "format = 'now ${changedAttributes[0].newAttributeValue} lanes of "
    "${changedAttributes[1].newAttributeValue}, not ${changedAttributes[1].oldAttributeValue}'\n"
    "[[message]]\nclass = '32473.3.2'\n"
    "format = 'operation ${changedStates[0].newState}, usage ${changedStates[1].newState}'\n"
    "[[message]]\nclass = '32473.4.2'\n"
    "format = 'lane ${specificProblems[0].problemValue} is down to "
    "${additionalInformation[0].infoValue} %: ${proposedRepairActions[0].actionValue}'\n"
    "[[message]]\nclass = '32473.5.2'\n"
    "format = '${securityAlarmDetector}: ${serviceProvider} did not let ${serviceUser} in'\n";

static const char STORY[] = "port=7 (number 12) was added, with 4 lanes of copper\n"
                            "now 8 lanes of fibre, not copper\n"
                            "operation 1, usage 2\n"
                            "lane 3 is down to 40 %: reseat the cable\n"
                            "audit: sshd did not let guest in\n";

static SaNtfIdentifierT last_sent;

static SaNtfNotificationsT begin(SaNtfHandleT ntf, SaNtfNotificationTypeT type, SaUint16T list)
{
    SaNtfNotificationsT n =
        NEW(ntf, type, .correlated = 1, .info = 1, .list = list, .data = SA_NTF_ALLOC_SYSTEM_LIMIT);
    set_name(HEADER(n).notificationObject, "port=7");
    *HEADER(n).notificationClassId = CLASS(type / 0x1000, 2);
    HEADER(n).correlatedNotifications[0] = last_sent;
    return n;
}

static void finish(SaNtfHandleT ntf, SaNtfNotificationsT n)
{
    send_about(ntf, n.notificationType, "of a class that nobody wants");
    last_sent = send_and_free(n);
}

static void produce(void)
{
    SaNtfHandleT ntf = initialize_with(NULL);

    SaNtfNotificationsT n = begin(ntf, OBJECT_TYPE, 2);
    HEADER(n).additionalInfo[0] = (SaNtfAdditionalInfoT){1, SA_NTF_VALUE_UINT32, {.uint32Val = 12}};
    SaNtfAttributeT *attributes = OBJECT(n).objectAttributes;
    attributes[0] = (SaNtfAttributeT){1, SA_NTF_VALUE_INT32, {.int32Val = 4}};
    attributes[1] = (SaNtfAttributeT){2, SA_NTF_VALUE_STRING, {0}};
    set_string(HANDLE(n), &attributes[1].attributeValue, "copper");
    finish(ntf, n);

    n = begin(ntf, ATTRIBUTE_TYPE, 2);
    *HEADER(n).eventType = SA_NTF_ATTRIBUTE_CHANGED;
    *ATTRIBUTE(n).sourceIndicator = SA_NTF_MANAGEMENT_OPERATION;
    SaNtfAttributeChangeT *changes = ATTRIBUTE(n).changedAttributes;
    changes[0] =
        (SaNtfAttributeChangeT){1, SA_NTF_VALUE_INT32, SA_TRUE, {.int32Val = 4}, {.int32Val = 8}};
    changes[1] = (SaNtfAttributeChangeT){2, SA_NTF_VALUE_STRING, SA_TRUE, {0}, {0}};
    set_string(HANDLE(n), &changes[1].newAttributeValue, "fibre");
    set_string(HANDLE(n), &changes[1].oldAttributeValue, "copper");
    finish(ntf, n);

    n = begin(ntf, STATE_TYPE, 2);
    STATE(n).changedStates[0] = (SaNtfStateChangeT){1, SA_TRUE, 0, 1};
    STATE(n).changedStates[1] = (SaNtfStateChangeT){2, SA_TRUE, 1, 2};
    finish(ntf, n);

    n = begin(ntf, ALARM_TYPE, 1);
    *ALARM(n).probableCause = SA_NTF_BANDWIDTH_REDUCED;
    HEADER(n).additionalInfo[0] = (SaNtfAdditionalInfoT){1, SA_NTF_VALUE_UINT16, {.uint16Val = 40}};
    ALARM(n).specificProblems[0] =
        (SaNtfSpecificProblemT){1, {0, 0, 0}, SA_NTF_VALUE_INT32, {.int32Val = 3}};
    ALARM(n).proposedRepairActions[0].actionValueType = SA_NTF_VALUE_STRING;
    set_string(HANDLE(n), &ALARM(n).proposedRepairActions[0].actionValue, "reseat the cable");
    finish(ntf, n);

    n = begin(ntf, SECURITY_TYPE, 0);
    *HEADER(n).eventType = SA_NTF_OPERATION_VIOLATION;
    *SECURITY(n).probableCause = SA_NTF_AUTHENTICATION_FAILURE;
    SECURITY(n).securityAlarmDetector->valueType = SA_NTF_VALUE_STRING;
    SECURITY(n).serviceUser->valueType = SA_NTF_VALUE_STRING;
    SECURITY(n).serviceProvider->valueType = SA_NTF_VALUE_STRING;
    set_string(HANDLE(n), &SECURITY(n).securityAlarmDetector->value, "audit");
    set_string(HANDLE(n), &SECURITY(n).serviceUser->value, "guest");
    set_string(HANDLE(n), &SECURITY(n).serviceProvider->value, "sshd");
    finish(ntf, n);

    OK(saNtfFinalize(ntf));
}

static const char *shown[5];
static size_t shown_count;
static SaNtfIdentifierT ids[6], causes[6];

/* Types may overtake each other, so each has its own place. */
static void show(SaNtfSubscriptionIdT subscription, const SaNtfNotificationsT *n)
{
    (void)subscription;
    size_t place = n->notificationType / 0x1000;
    SaStringT message;
    OK(saNtfLocalizedMessageGet(HANDLE(*n), &message));
    shown[place - 1] = text("%s", message);
    ids[place] = *HEADER(*n).notificationId;
    causes[place] = HEADER(*n).correlatedNotifications[0];
    shown_count++;
    OK(saNtfLocalizedMessageFree(message));
    OK(saNtfNotificationFree(HANDLE(*n)));
}

static void check_story(void)
{
    CHECK_EQ(shown_count, 5);
    CHECK_STR(text("%s\n%s\n%s\n%s\n%s\n", shown[0], shown[1], shown[2], shown[3], shown[4]),
              STORY);
    for (int place = 1; place <= 5; place++)
        CHECK_EQ(causes[place], ids[place - 1]);
    memset(shown, 0, sizeof shown);
    shown_count = 0;
}

static SaNtfNotificationFilterHandleT by_class(SaNtfHandleT ntf, SaNtfNotificationTypeT type)
{
    struct filter filter = NEW_FILTER(ntf, type, .classes = 1);
    filter.header.notificationClassIds[0] = CLASS(type / 0x1000, 2);
    return filter.handle;
}

TEST_CONFIGURED(a_manager_follows_an_object_live_and_from_the_history, MESSAGES)
{
    SaNtfHandleT ntf = initialize_with(&(SaNtfCallbacksT){show, NULL});
    Filters filters = {by_class(ntf, OBJECT_TYPE), by_class(ntf, ATTRIBUTE_TYPE),
                       by_class(ntf, STATE_TYPE), by_class(ntf, ALARM_TYPE),
                       by_class(ntf, SECURITY_TYPE)};
    OK(saNtfNotificationSubscribe(&filters, 1));
    CHECK_EQ(child_wait(child_start(produce)), 0);
    while (shown_count < 5) {
        CHECK(readable(selection_object(ntf), PATIENCE_MS));
        OK(saNtfDispatch(ntf, SA_DISPATCH_ALL));
    }
    OK(saNtfNotificationUnsubscribe(1));
    check_story();

    SaNtfReadHandleT reader;
    OK(saNtfNotificationReadInitialize(BY_TIME(AT_OR_AFTER_TIME, 0), &filters, &reader));
    free_filters(filters);
    SaNtfNotificationsT n;
    while (saNtfNotificationReadNext(reader, SA_NTF_SEARCH_YOUNGER, &n) == SA_AIS_OK)
        show(0, &n);
    OK(saNtfNotificationReadFinalize(reader));
    check_story();
    OK(saNtfFinalize(ntf));
}
