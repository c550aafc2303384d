/* Every field of every type, and every type of value in every place that holds one, reaches a
 * subscriber and a reader unchanged. One function for each type both fills and checks a
 * notification, so that no field can be set and not looked at. */

#include "fixture.h"

#include <math.h>
#include <stdint.h>

enum { VALUE_TYPES = SA_NTF_VALUE_ARRAY + 1 };

static bool filling;
static SaNtfNotificationHandleT handle;
/* Makes each field of a notification differ from the others. */
static unsigned serial;

#define FIELD(field, value)         \
    do {                            \
        if (filling)                \
            (field) = (value);      \
        else                        \
            CHECK_EQ(field, value); \
    } while (0)

/* Bytes that depend on the serial, with the top bit set so that a sign extension would show. */
static void bytes(void *field, size_t size)
{
    serial++;
    for (size_t i = 0; i < size; i++)
        FIELD(((unsigned char *)field)[i], (unsigned char)(0x80 | (serial * 7 + i)));
}

#define ANY(field) bytes(&(field), sizeof(field))

static void *pointed_to(SaNtfValueT *value, SaUint16T size)
{
    void *data;
    SaUint16T actual_size = size;
    OK(filling ? saNtfPtrValAllocate(handle, size, &data, value)
               : saNtfPtrValGet(handle, value, &data, &actual_size));
    CHECK_EQ(actual_size, size);
    CHECK_EQ((uintptr_t)data % _Alignof(max_align_t), 0);
    return data;
}

static void name(SaNameT *field)
{
    const char *expected = text("safComp=%u,safSu=\xc3\xa9\\,1", ++serial);
    if (filling)
        set_name(field, expected);
    else
        CHECK_STR(name_of(field), expected);
}

static void string(SaNtfValueT *field, const char *expected)
{
    char *data = pointed_to(field, (SaUint16T)(strlen(expected) + 1));
    if (filling)
        strcpy(data, expected);
    else
        CHECK_STR(data, expected);
}

static void array(SaNtfValueT *field)
{
    void *data;
    SaUint16T count = 5, size = 12;
    OK(filling ? saNtfArrayValAllocate(handle, count, size, &data, field)
               : saNtfArrayValGet(handle, field, &data, &count, &size));
    CHECK(count == 5 && size == 12);
    bytes(data, 5 * 12);
}

static void value(SaNtfValueTypeT *type_field, SaNtfValueT *field, SaNtfValueTypeT type)
{
    FIELD(*type_field, type);
    switch (type) {
    case SA_NTF_VALUE_UINT8: ANY(field->uint8Val); break;
    case SA_NTF_VALUE_INT8: ANY(field->int8Val); break;
    case SA_NTF_VALUE_UINT16: ANY(field->uint16Val); break;
    case SA_NTF_VALUE_INT16: ANY(field->int16Val); break;
    case SA_NTF_VALUE_UINT32: ANY(field->uint32Val); break;
    case SA_NTF_VALUE_INT32: ANY(field->int32Val); break;
    case SA_NTF_VALUE_FLOAT: ANY(field->floatVal); break;
    case SA_NTF_VALUE_UINT64: ANY(field->uint64Val); break;
    case SA_NTF_VALUE_INT64: ANY(field->int64Val); break;
    case SA_NTF_VALUE_DOUBLE: ANY(field->doubleVal); break;
    case SA_NTF_VALUE_LDAP_NAME: name(pointed_to(field, sizeof(SaNameT))); break;
    case SA_NTF_VALUE_STRING: string(field, text("line\n%%s \xff %u", ++serial)); break;
    case SA_NTF_VALUE_IPADDRESS: string(field, text("2001:db8::%x", ++serial)); break;
    case SA_NTF_VALUE_ARRAY: array(field); break;
    case SA_NTF_VALUE_BINARY: {
        char *data = pointed_to(field, 33);
        FIELD(data[0], '\0');
        bytes(data + 1, 32);
    }
    }
}

static void attribute(SaNtfAttributeT *field, SaNtfValueTypeT type)
{
    ANY(field->attributeId);
    value(&field->attributeType, &field->attributeValue, type);
}

static const struct sizes SIZES = {
    .correlated = 3, .text = 40, .info = VALUE_TYPES, .list = VALUE_TYPES, .data = 8000};

static void header(SaNtfNotificationHeaderT *h, SaNtfEventTypeT event_type)
{
    CHECK_EQ(h->numCorrelatedNotifications, SIZES.correlated);
    CHECK_EQ(h->lengthAdditionalText, SIZES.text);
    CHECK_EQ(h->numAdditionalInfo, SIZES.info);
    FIELD(*h->eventType, event_type);
    name(h->notificationObject);
    name(h->notifyingObject);
    ANY(*h->notificationClassId);
    ANY(*h->eventTime);
    bytes(h->correlatedNotifications, SIZES.correlated * sizeof(SaNtfIdentifierT));
    bytes(h->additionalText, SIZES.text - 1u);
    FIELD(h->additionalText[SIZES.text - 1], '\0');
    for (int i = 0; i < VALUE_TYPES; i++) {
        ANY(h->additionalInfo[i].infoId);
        value(&h->additionalInfo[i].infoType, &h->additionalInfo[i].infoValue, i);
    }
}

/* `variant` goes through the value types, and picks the enumerations. */

static void object(SaNtfObjectCreateDeleteNotificationT *n, unsigned variant)
{
    header(&n->notificationHeader, SA_NTF_OBJECT_CREATION + variant % 2);
    FIELD(*n->sourceIndicator, SA_NTF_OBJECT_OPERATION + variant % 3);
    CHECK_EQ(n->numAttributes, VALUE_TYPES);
    for (int i = 0; i < VALUE_TYPES; i++)
        attribute(&n->objectAttributes[i], i);
}

static void attribute_change(SaNtfAttributeChangeNotificationT *n, unsigned variant)
{
    header(&n->notificationHeader, SA_NTF_ATTRIBUTE_ADDED + variant % 4);
    FIELD(*n->sourceIndicator, SA_NTF_OBJECT_OPERATION + variant % 3);
    CHECK_EQ(n->numAttributes, VALUE_TYPES);
    for (unsigned i = 0; i < VALUE_TYPES; i++) {
        SaNtfAttributeChangeT *change = &n->changedAttributes[i];
        ANY(change->attributeId);
        FIELD(change->oldAttributePresent, (i + variant) % 2);
        if (change->oldAttributePresent)
            value(&change->attributeType, &change->oldAttributeValue, i);
        value(&change->attributeType, &change->newAttributeValue, i);
    }
}

static void state_change(SaNtfStateChangeNotificationT *n, unsigned variant)
{
    header(&n->notificationHeader, SA_NTF_OBJECT_STATE_CHANGE);
    FIELD(*n->sourceIndicator, SA_NTF_OBJECT_OPERATION + variant % 3);
    CHECK_EQ(n->numStateChanges, VALUE_TYPES);
    for (unsigned i = 0; i < VALUE_TYPES; i++) {
        SaNtfStateChangeT *change = &n->changedStates[i];
        ANY(change->stateId);
        FIELD(change->oldStatePresent, (i + variant) % 2);
        if (change->oldStatePresent)
            ANY(change->oldState);
        ANY(change->newState);
    }
}

static void any_alarm(SaNtfAlarmNotificationT *n, unsigned variant)
{
    header(&n->notificationHeader, SA_NTF_ALARM_COMMUNICATION + variant % 5);
    FIELD(*n->probableCause, variant * 5);
    FIELD(*n->perceivedSeverity, variant % 6);
    FIELD(*n->trend, variant % 3);
    SaNtfThresholdInformationT *threshold = n->thresholdInformation;
    ANY(threshold->thresholdId);
    value(&threshold->thresholdValueType, &threshold->thresholdValue, variant);
    value(&threshold->thresholdValueType, &threshold->thresholdHysteresis, variant);
    value(&threshold->thresholdValueType, &threshold->observedValue, variant);
    ANY(threshold->armTime);
    CHECK_EQ(n->numSpecificProblems, VALUE_TYPES);
    CHECK_EQ(n->numMonitoredAttributes, VALUE_TYPES);
    CHECK_EQ(n->numProposedRepairActions, VALUE_TYPES);
    for (int i = 0; i < VALUE_TYPES; i++) {
        SaNtfSpecificProblemT *problem = &n->specificProblems[i];
        ANY(problem->problemId);
        ANY(problem->problemClassId);
        value(&problem->problemType, &problem->problemValue, i);
        attribute(&n->monitoredAttributes[i], i);
        SaNtfProposedRepairActionT *repair = &n->proposedRepairActions[i];
        ANY(repair->actionId);
        value(&repair->actionValueType, &repair->actionValue, i);
    }
}

static void security_alarm(SaNtfSecurityAlarmNotificationT *n, unsigned variant)
{
    header(&n->notificationHeader, SA_NTF_INTEGRITY_VIOLATION + variant % 5);
    FIELD(*n->probableCause, SA_NTF_UNSPECIFIED_REASON - variant);
    FIELD(*n->severity, variant % 6);
    value(&n->securityAlarmDetector->valueType, &n->securityAlarmDetector->value, variant);
    value(&n->serviceUser->valueType, &n->serviceUser->value, (variant + 1) % VALUE_TYPES);
    value(&n->serviceProvider->valueType, &n->serviceProvider->value, (variant + 2) % VALUE_TYPES);
}

static void visit(SaNtfNotificationsT n, SaNtfNotificationTypeT type, unsigned variant, bool fill)
{
    filling = fill, handle = HANDLE(n), serial = variant;
    CHECK_EQ(n.notificationType, type);
    switch (type) {
    case OBJECT_TYPE: object(&OBJECT(n), variant); break;
    case ATTRIBUTE_TYPE: attribute_change(&ATTRIBUTE(n), variant); break;
    case STATE_TYPE: state_change(&STATE(n), variant); break;
    case ALARM_TYPE: any_alarm(&ALARM(n), variant); break;
    default: security_alarm(&SECURITY(n), variant);
    }
}

static void round_trip(SaNtfNotificationTypeT type)
{
    SaNtfHandleT ntf = initialize();
    subscribe(ntf, type, 1);
    SaNtfIdentifierT ids[VALUE_TYPES];
    for (unsigned variant = 0; variant < VALUE_TYPES; variant++) {
        SaNtfNotificationsT n = new_notification(ntf, type, SIZES);
        visit(n, type, variant, true);
        SaNtfIdentifierT id = send_kept(n);
        visit(n, type, variant, false);
        await_events(ntf, variant + 1);
        CHECK_EQ(*HEADER(latest).notificationId, id);
        visit(latest, type, variant, false);
        ids[variant] = id;
    }
    server_restart();
    for (unsigned variant = 0; variant < VALUE_TYPES; variant++) {
        SaNtfNotificationsT stored = read_back(ntf, ids[variant]);
        visit(stored, type, variant, false);
        /* What was received can be sent on as it is. */
        visit(read_back(ntf, send_and_free(stored)), type, variant, false);
    }
}

TEST(an_object_creation_or_deletion_arrives_whole)
{
    round_trip(OBJECT_TYPE);
}

TEST(an_attribute_change_arrives_whole)
{
    round_trip(ATTRIBUTE_TYPE);
}

TEST(a_state_change_arrives_whole)
{
    round_trip(STATE_TYPE);
}

TEST(an_alarm_arrives_whole)
{
    round_trip(ALARM_TYPE);
}

TEST(a_security_alarm_arrives_whole)
{
    round_trip(SECURITY_TYPE);
}

TEST(floating_point_values_keep_their_bits)
{
    SaNtfHandleT ntf = initialize();
    const double numbers[] = {1.5, -0.0, INFINITY, NAN, 0x1p-149, 0x1p-1074};
    for (size_t i = 0; i < LENGTH(numbers); i++) {
        SaNtfNotificationsT n = NEW(ntf, ALARM_TYPE, .info = 2);
        SaNtfAdditionalInfoT *sent = HEADER(n).additionalInfo;
        sent[0] = (SaNtfAdditionalInfoT){0, SA_NTF_VALUE_FLOAT, {.floatVal = (float)numbers[i]}};
        sent[1] = (SaNtfAdditionalInfoT){1, SA_NTF_VALUE_DOUBLE, {.doubleVal = numbers[i]}};
        SaNtfAdditionalInfoT *got = HEADER(read_back(ntf, send_kept(n))).additionalInfo;
        CHECK_EQ(got[0].infoValue.uint32Val, sent[0].infoValue.uint32Val);
        CHECK_EQ(got[1].infoValue.uint64Val, sent[1].infoValue.uint64Val);
    }
}

TEST(every_probable_cause_and_the_ends_of_time_arrive)
{
    SaNtfHandleT ntf = initialize();
    const SaTimeT times[] = {SA_TIME_BEGIN, SA_TIME_END, -1, SA_TIME_UNKNOWN + 1};
    SaNtfNotificationsT n = NEW(ntf, ALARM_TYPE);
    for (SaNtfProbableCauseT cause = 0; cause <= SA_NTF_UNSPECIFIED_REASON; cause++) {
        *ALARM(n).probableCause = cause;
        *HEADER(n).eventTime = times[cause % LENGTH(times)];
        SaNtfNotificationsT got = read_back(ntf, send_kept(n));
        CHECK_EQ(*ALARM(got).probableCause, cause);
        CHECK_EQ(*HEADER(got).eventTime, times[cause % LENGTH(times)]);
    }
}

TEST(the_shortest_and_longest_text_arrive_with_the_largest_value)
{
    SaNtfHandleT ntf = initialize();
    subscribe(ntf, ALARM_TYPE, 1);
    const SaUint16T lengths[] = {1, 65535};
    for (size_t i = 0; i < LENGTH(lengths); i++) {
        SaNtfNotificationsT n = NEW(ntf, ALARM_TYPE, .text = lengths[i], .info = 1, .data = 32767);
        HEADER(n).additionalInfo->infoType = SA_NTF_VALUE_STRING;
        set_string(HANDLE(n), &HEADER(n).additionalInfo->infoValue, repeated('v', 32766));
        send_and_free(n);
        await_events(ntf, i + 1);
        CHECK_EQ(HEADER(latest).lengthAdditionalText, lengths[i]);
        CHECK_STR(HEADER(latest).additionalText, repeated('x', lengths[i] - 1u));
        CHECK_STR(data_of(HANDLE(latest), &HEADER(latest).additionalInfo->infoValue),
                  repeated('v', 32766));
    }
}

TEST(a_name_value_may_be_cut_short_or_be_a_plain_string)
{
    SaNtfHandleT ntf = initialize();
    SaNtfNotificationsT n = NEW(ntf, OBJECT_TYPE, .list = 2, .data = 100);
    SaNtfAttributeT *attributes = OBJECT(n).objectAttributes;
    attributes[0].attributeType = attributes[1].attributeType = SA_NTF_VALUE_LDAP_NAME;
    SaNameT cut;
    set_name(&cut, "safSu=1");
    set_data(HANDLE(n), &attributes[0].attributeValue, &cut, sizeof cut.length + cut.length);
    set_string(HANDLE(n), &attributes[1].attributeValue, "safSu=2");

    n = read_back(ntf, send_and_free(n));
    attributes = OBJECT(n).objectAttributes;
    SaNameT whole = *(SaNameT *)data_of(HANDLE(n), &attributes[0].attributeValue);
    CHECK_STR(name_of(&whole), "safSu=1");
    CHECK_EQ(attributes[1].attributeType, SA_NTF_VALUE_LDAP_NAME);
    CHECK_STR(data_of(HANDLE(n), &attributes[1].attributeValue), "safSu=2");
}

TEST(each_notification_is_a_line_of_its_log_stream)
{
    SaNtfHandleT ntf = initialize();
    FOR_EACH_TYPE(type) {
        SaNtfNotificationsT n = NEW(ntf, type, .text = sizeof "text 1000");
        sprintf(HEADER(n).additionalText, "text %4x", type & 0xffff);
        *HEADER(n).eventTime = 0x1234;
        send_and_free(n);
    }
    WAIT_UNTIL(occurrences(shell_output("cat log/*.log"), "\"text ") == 5);
    const char *alarms = shell_output("cat log/saLogAlarm_*.log");
    CHECK_EQ(occurrences(alarms, "\n"), 2);
    CHECK_CONTAINS(alarms, "\"text 4000\"");
    CHECK_CONTAINS(alarms, "\"text 5000\"");
    CHECK_EQ(occurrences(alarms, "0x0000000000001234 0x0000000000001234"), 2);
    CHECK_EQ(occurrences(shell_output("cat log/saLogNotification_*.log"), "\"text "), 3);
}
