/* See fixture.h. */

#include "fixture.h"

SaAisErrorT allocate(SaNtfHandleT ntf, SaNtfNotificationTypeT type, SaNtfNotificationsT *out,
                     struct sizes n)
{
    if (out)
        out->notificationType = type;
    void *fields = out ? &out->notification : NULL;
    switch (type) {
    case OBJECT_TYPE:
        return saNtfObjectCreateDeleteNotificationAllocate(ntf, fields, n.correlated, n.text,
                                                           n.info, n.list, n.data);
    case ATTRIBUTE_TYPE:
        return saNtfAttributeChangeNotificationAllocate(ntf, fields, n.correlated, n.text, n.info,
                                                        n.list, n.data);
    case STATE_TYPE:
        return saNtfStateChangeNotificationAllocate(ntf, fields, n.correlated, n.text, n.info,
                                                    n.list, n.data);
    case ALARM_TYPE:
        return saNtfAlarmNotificationAllocate(ntf, fields, n.correlated, n.text, n.info, n.list,
                                              n.list, n.list, n.data);
    default:
        return saNtfSecurityAlarmNotificationAllocate(ntf, fields, n.correlated, n.text, n.info,
                                                      n.data);
    }
}

SaNtfNotificationsT new_notification(SaNtfHandleT ntf, SaNtfNotificationTypeT type,
                                     struct sizes sizes)
{
    SaNtfNotificationsT n;
    OK(allocate(ntf, type, &n, sizes));
    *HEADER(n).eventType = (SaNtfEventTypeT)(type + 1);
    *HEADER(n).notificationClassId = CLASS(1, 1);
    set_name(HEADER(n).notificationObject, "unit=1");
    if (sizes.text > 0)
        memset(HEADER(n).additionalText, 'x', sizes.text - 1u);
    if (type == ALARM_TYPE)
        *ALARM(n).perceivedSeverity = SA_NTF_SEVERITY_MAJOR;
    if (type == SECURITY_TYPE)
        *SECURITY(n).severity = SA_NTF_SEVERITY_MAJOR;
    return n;
}

SaNtfIdentifierT send_kept(SaNtfNotificationsT notification)
{
    OK(saNtfNotificationSend(HANDLE(notification)));
    return *HEADER(notification).notificationId;
}

SaNtfIdentifierT send_and_free(SaNtfNotificationsT notification)
{
    SaNtfIdentifierT id = send_kept(notification);
    OK(saNtfNotificationFree(HANDLE(notification)));
    return id;
}

SaNtfIdentifierT send_about(SaNtfHandleT ntf, SaNtfNotificationTypeT type, const char *object)
{
    SaNtfNotificationsT n = NEW(ntf, type);
    set_name(HEADER(n).notificationObject, object);
    return send_and_free(n);
}

void send_many(SaNtfHandleT ntf, SaNtfNotificationTypeT type, size_t count, size_t padding,
               SaNtfIdentifierT *ids)
{
    SaNtfNotificationsT n = NEW(ntf, type, .text = (SaUint16T)padding);
    for (size_t i = 0; i < count; i++) {
        /* A busy machine can keep the server from a full outbox for over a second. */
        OK(RETRY(saNtfNotificationSend(HANDLE(n))));
        if (ids)
            ids[i] = *HEADER(n).notificationId;
    }
    OK(saNtfNotificationFree(HANDLE(n)));
}

void synchronize(SaNtfHandleT ntf)
{
    OK(saNtfNotificationReadFinalize(open_reader(ntf, ALARM_TYPE, FROM_START)));
}

void send_in_small_batches(SaNtfHandleT ntf, SaNtfNotificationTypeT type, size_t count,
                           SaNtfIdentifierT *ids)
{
    CHECK_EQ(count % 10, 0);
    for (size_t sent = 0; sent < count; sent += 10) {
        send_many(ntf, type, 10, 1000, ids ? ids + sent : NULL);
        synchronize(ntf);
    }
}

void set_name(SaNameT *name, const char *value)
{
    CHECK_LT(strlen(value), SA_MAX_NAME_LENGTH);
    name->length = (SaUint16T)strlen(value);
    memcpy(name->value, value, name->length);
}

const char *name_of(const SaNameT *name)
{
    CHECK_LT(name->length, SA_MAX_NAME_LENGTH);
    CHECK_EQ(strnlen((const char *)name->value, SA_MAX_NAME_LENGTH), name->length);
    return (const char *)name->value;
}

void set_data(SaNtfNotificationHandleT handle, SaNtfValueT *value, const void *data, size_t size)
{
    void *room;
    OK(saNtfPtrValAllocate(handle, (SaUint16T)size, &room, value));
    memcpy(room, data, size);
}

void set_string(SaNtfNotificationHandleT handle, SaNtfValueT *value, const char *string)
{
    set_data(handle, value, string, strlen(string) + 1);
}

void *data_of(SaNtfNotificationHandleT handle, const SaNtfValueT *value)
{
    void *data;
    SaUint16T size;
    OK(saNtfPtrValGet(handle, value, &data, &size));
    return data;
}

SaAisErrorT allocate_filter(SaNtfHandleT ntf, SaNtfNotificationTypeT type, struct filter *out,
                            struct counts n)
{
    if (out)
        out->type = type;
    void *fields = out ? &out->object : NULL;
#define COMMON ntf, fields, n.event_types, n.objects, n.notifiers, n.classes
    switch (type) {
    case OBJECT_TYPE:
        return saNtfObjectCreateDeleteNotificationFilterAllocate(COMMON, n.sources);
    case ATTRIBUTE_TYPE:
        return saNtfAttributeChangeNotificationFilterAllocate(COMMON, n.sources);
    case STATE_TYPE:
        return saNtfStateChangeNotificationFilterAllocate(COMMON, n.sources, n.states);
    case ALARM_TYPE:
        return saNtfAlarmNotificationFilterAllocate(COMMON, n.causes, n.severities, n.trends);
    default:
        return saNtfSecurityAlarmNotificationFilterAllocate(COMMON, n.causes, n.severities,
                                                            n.detectors, n.users, n.providers);
    }
}

struct filter new_filter(SaNtfHandleT ntf, SaNtfNotificationTypeT type, struct counts counts)
{
    struct filter filter;
    OK(allocate_filter(ntf, type, &filter, counts));
    return filter;
}

static SaNtfNotificationFilterHandleT *slot(Filters *filters, SaNtfNotificationTypeT type)
{
    switch (type) {
    case OBJECT_TYPE:
        return &filters->objectCreateDeleteFilterHandle;
    case ATTRIBUTE_TYPE:
        return &filters->attributeChangeFilterHandle;
    case STATE_TYPE:
        return &filters->stateChangeFilterHandle;
    case ALARM_TYPE:
        return &filters->alarmFilterHandle;
    default:
        return &filters->securityAlarmFilterHandle;
    }
}

Filters only(struct filter filter)
{
    Filters filters = {0};
    *slot(&filters, filter.type) = filter.handle;
    return filters;
}

Filters everything(SaNtfHandleT ntf, SaNtfNotificationTypeT wanted)
{
    Filters filters = {0};
    FOR_EACH_TYPE(type)
        if (wanted == ALL_TYPES || wanted == type)
            *slot(&filters, type) = NEW_FILTER(ntf, type).handle;
    return filters;
}

void free_filters(Filters filters)
{
    FOR_EACH_TYPE(type)
        if (*slot(&filters, type) != SA_NTF_FILTER_HANDLE_NULL)
            OK(saNtfNotificationFilterFree(*slot(&filters, type)));
}

struct event *events;
size_t event_count;
SaNtfNotificationsT latest;

static void record(struct event event)
{
    static size_t capacity;
    if (event_count == capacity) {
        capacity = 2 * capacity + 1024;
        CHECK((events = reallocarray(events, capacity, sizeof *events)));
    }
    events[event_count++] = event;
}

static void on_notification(SaNtfSubscriptionIdT subscription, const SaNtfNotificationsT *n)
{
    record((struct event){subscription, n->notificationType, *HEADER(*n).notificationId, false});
    saNtfNotificationFree(HANDLE(latest)); /* unless the test or a finalize has done so */
    latest = *n;
}

static void on_discarded(SaNtfSubscriptionIdT subscription, SaNtfNotificationTypeT type,
                         SaUint32T count, const SaNtfIdentifierT *ids)
{
    CHECK(count > 0);
    for (SaUint32T i = 0; i < count; i++)
        record((struct event){subscription, type, ids ? ids[i] : SA_NTF_IDENTIFIER_UNUSED, true});
}

SaNtfHandleT initialize(void)
{
    return initialize_with(&(SaNtfCallbacksT){on_notification, on_discarded});
}

SaNtfHandleT initialize_with(const SaNtfCallbacksT *callbacks)
{
    SaNtfHandleT ntf;
    OK(saNtfInitialize(&ntf, callbacks, &(SaVersionT){'A', 1, 1}));
    return ntf;
}

SaSelectionObjectT selection_object(SaNtfHandleT ntf)
{
    SaSelectionObjectT descriptor;
    OK(saNtfSelectionObjectGet(ntf, &descriptor));
    return descriptor;
}

void subscribe(SaNtfHandleT ntf, SaNtfNotificationTypeT type, SaNtfSubscriptionIdT id)
{
    Filters filters = everything(ntf, type);
    OK(saNtfNotificationSubscribe(&filters, id));
    free_filters(filters);
}

void await_events(SaNtfHandleT ntf, size_t count)
{
    while (event_count < count) {
        if (!readable(selection_object(ntf), PATIENCE_MS))
            FAIL("only %zu of %zu events came", event_count, count);
        OK(saNtfDispatch(ntf, SA_DISPATCH_ALL));
    }
    CHECK_EQ(event_count, count);
}

void check_delivered(const SaNtfIdentifierT *ids, size_t count)
{
    CHECK_EQ(event_count, count);
    for (size_t i = 0; i < count; i++)
        if (events[i].id != ids[i] || events[i].discarded)
            FAIL("event %zu %s %llu, and should deliver %llu", i,
                 events[i].discarded ? "discards" : "delivers", events[i].id, ids[i]);
}

SaNtfReadHandleT open_reader(SaNtfHandleT ntf, SaNtfNotificationTypeT type,
                             SaNtfSearchCriteriaT criteria)
{
    Filters filters = everything(ntf, type);
    SaNtfReadHandleT reader;
    OK(saNtfNotificationReadInitialize(criteria, &filters, &reader));
    free_filters(filters);
    return reader;
}

SaNtfIdentifierT read_id(SaNtfReadHandleT reader, SaNtfSearchDirectionT direction)
{
    SaNtfNotificationsT n;
    SaAisErrorT reading = saNtfNotificationReadNext(reader, direction, &n);
    if (reading == SA_AIS_ERR_NOT_EXIST)
        return SA_NTF_IDENTIFIER_UNUSED;
    OK(reading);
    SaNtfIdentifierT id = *HEADER(n).notificationId;
    OK(saNtfNotificationFree(HANDLE(n)));
    return id;
}

SaNtfNotificationsT read_back(SaNtfHandleT ntf, SaNtfIdentifierT id)
{
    SaNtfReadHandleT reader = open_reader(ntf, ALL_TYPES, BY_ID(id));
    SaNtfNotificationsT n;
    OK(saNtfNotificationReadNext(reader, SA_NTF_SEARCH_YOUNGER, &n));
    OK(saNtfNotificationReadFinalize(reader));
    CHECK_EQ(*HEADER(n).notificationId, id);
    return n;
}

size_t stored_count(SaNtfHandleT ntf, SaNtfNotificationTypeT type)
{
    SaNtfReadHandleT reader = open_reader(ntf, type, FROM_START);
    size_t count = 0;
    while (read_id(reader, SA_NTF_SEARCH_YOUNGER))
        count++;
    OK(saNtfNotificationReadFinalize(reader));
    return count;
}

void check_stored(SaNtfHandleT ntf, SaNtfNotificationTypeT type, const SaNtfIdentifierT *ids,
                  size_t count)
{
    SaNtfReadHandleT reader = open_reader(ntf, type, FROM_START);
    for (size_t i = 0; i < count; i++)
        CHECK_EQ(read_id(reader, SA_NTF_SEARCH_YOUNGER), ids[i]);
    CHECK_EQ(read_id(reader, SA_NTF_SEARCH_YOUNGER), SA_NTF_IDENTIFIER_UNUSED);
    OK(saNtfNotificationReadFinalize(reader));
}
