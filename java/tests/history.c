/* Prints the stored alarms and security alarms as the C API shows them, the oldest first: a line
 * "KEY VALUE" for each field, and an empty line after each. A value is "TYPE:VALUE". */
#include <saNtf.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define REQUIRE(condition) ((condition) || (fprintf(stderr, "not so: %s\n", #condition), exit(1), 0))
#define CHECK(call) (void)REQUIRE((call) == SA_AIS_OK)

static void print_value(SaNtfNotificationHandleT owner, SaNtfValueTypeT type, SaNtfValueT *value) {
    void *text;
    SaUint16T size;
    switch (type) {
    case SA_NTF_VALUE_UINT8: printf("uint8:%u\n", value->uint8Val); break;
    case SA_NTF_VALUE_INT8: printf("int8:%d\n", (signed char)value->int8Val); break;
    case SA_NTF_VALUE_INT16: printf("int16:%d\n", value->int16Val); break;
    case SA_NTF_VALUE_INT32: printf("int32:%d\n", value->int32Val); break;
    case SA_NTF_VALUE_INT64: printf("int64:%lld\n", value->int64Val); break;
    case SA_NTF_VALUE_FLOAT: printf("float:%g\n", value->floatVal); break;
    case SA_NTF_VALUE_DOUBLE: printf("double:%g\n", value->doubleVal); break;
    default:
        (void)REQUIRE(type == SA_NTF_VALUE_STRING);
        CHECK(saNtfPtrValGet(owner, value, &text, &size));
        (void)REQUIRE(strlen(text) + 1 == size);
        printf("string:%s\n", (char *)text);
    }
}

static void print_name(const char *key, const SaNameT *name) {
    printf("%s %.*s\n", key, name->length, (const char *)name->value);
}

#define NAME_OF(constant) if (number == constant) return #constant

static const char *event_type(SaNtfEventTypeT number) {
    NAME_OF(SA_NTF_ALARM_COMMUNICATION);
    NAME_OF(SA_NTF_ALARM_QOS);
    NAME_OF(SA_NTF_ALARM_PROCESSING);
    NAME_OF(SA_NTF_ALARM_EQUIPMENT);
    NAME_OF(SA_NTF_ALARM_ENVIRONMENT);
    NAME_OF(SA_NTF_INTEGRITY_VIOLATION);
    NAME_OF(SA_NTF_OPERATION_VIOLATION);
    NAME_OF(SA_NTF_PHYSICAL_VIOLATION);
    NAME_OF(SA_NTF_SECURITY_SERVICE_VIOLATION);
    NAME_OF(SA_NTF_TIME_VIOLATION);
    return "other";
}

static const char *severity(SaNtfSeverityT number) {
    NAME_OF(SA_NTF_SEVERITY_CLEARED);
    NAME_OF(SA_NTF_SEVERITY_INDETERMINATE);
    NAME_OF(SA_NTF_SEVERITY_WARNING);
    NAME_OF(SA_NTF_SEVERITY_MINOR);
    NAME_OF(SA_NTF_SEVERITY_MAJOR);
    NAME_OF(SA_NTF_SEVERITY_CRITICAL);
    return "other";
}

static const char *cause(SaNtfProbableCauseT number) {
    NAME_OF(SA_NTF_UNSPECIFIED_REASON);
    return "other";
}

static void print_header(SaNtfNotificationHandleT owner, const SaNtfNotificationHeaderT *header) {
    const SaNtfClassIdT *class = header->notificationClassId;
    printf("id %llu\ntype %s\n", *header->notificationId, event_type(*header->eventType));
    printf("time %lld\n", *header->eventTime);
    printf("class %u.%u.%u\n", class->vendorId, class->majorId, class->minorId);
    print_name("object", header->notificationObject);
    print_name("notifier", header->notifyingObject);
    if (header->lengthAdditionalText > 0) printf("text %s\n", header->additionalText);
    for (int i = 0; i < header->numCorrelatedNotifications; i++)
        printf("correlated %llu\n", header->correlatedNotifications[i]);
    for (int i = 0; i < header->numAdditionalInfo; i++) {
        SaNtfAdditionalInfoT *info = &header->additionalInfo[i];
        printf("info %u=", info->infoId);
        print_value(owner, info->infoType, &info->infoValue);
    }
}

static void print_alarm(const SaNtfAlarmNotificationT *alarm) {
    SaNtfNotificationHandleT owner = alarm->notificationHandle;
    print_header(owner, &alarm->notificationHeader);
    printf("cause %s\nseverity %s\n", cause(*alarm->probableCause), severity(*alarm->perceivedSeverity));
    for (int i = 0; i < alarm->numSpecificProblems; i++) {
        printf("problem ");
        print_value(owner, alarm->specificProblems[i].problemType, &alarm->specificProblems[i].problemValue);
    }
    CHECK(saNtfNotificationFree(owner));
}

static void print_security_alarm(const SaNtfSecurityAlarmNotificationT *alarm) {
    SaNtfNotificationHandleT owner = alarm->notificationHandle;
    print_header(owner, &alarm->notificationHeader);
    printf("cause %s\nseverity %s\n", cause(*alarm->probableCause), severity(*alarm->severity));
    printf("detector ");
    print_value(owner, alarm->securityAlarmDetector->valueType, &alarm->securityAlarmDetector->value);
    printf("user ");
    print_value(owner, alarm->serviceUser->valueType, &alarm->serviceUser->value);
    printf("provider ");
    print_value(owner, alarm->serviceProvider->valueType, &alarm->serviceProvider->value);
    CHECK(saNtfNotificationFree(owner));
}

int main(void) {
    SaNtfHandleT ntf;
    SaNtfAlarmNotificationFilterT alarms;
    SaNtfSecurityAlarmNotificationFilterT security;
    SaNtfReadHandleT reader;
    CHECK(saNtfInitialize(&ntf, NULL, &(SaVersionT){'A', 1, 1}));
    CHECK(saNtfAlarmNotificationFilterAllocate(ntf, &alarms, 0, 0, 0, 0, 0, 0, 0));
    CHECK(saNtfSecurityAlarmNotificationFilterAllocate(ntf, &security, 0, 0, 0, 0, 0, 0, 0, 0, 0));
    SaNtfNotificationTypeFilterHandlesT filters = {
        .alarmFilterHandle = alarms.notificationFilterHandle,
        .securityAlarmFilterHandle = security.notificationFilterHandle};
    SaNtfSearchCriteriaT everything = {.searchMode = SA_NTF_SEARCH_ONLY_FILTER};
    CHECK(saNtfNotificationReadInitialize(everything, &filters, &reader));

    SaNtfNotificationsT found;
    SaAisErrorT next;
    while ((next = saNtfNotificationReadNext(reader, SA_NTF_SEARCH_YOUNGER, &found)) == SA_AIS_OK) {
        if (found.notificationType == SA_NTF_TYPE_ALARM)
            print_alarm(&found.notification.alarmNotification);
        else
            print_security_alarm(&found.notification.securityAlarmNotification);
        printf("\n");
    }
    return next != SA_AIS_ERR_NOT_EXIST;
}
