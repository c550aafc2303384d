/* Short ways to say what the NTF tests do most: make a valid notification or filter of any type,
 * and keep a record of the callbacks. Every function here fails the test if a call does. */

#ifndef NTF_FIXTURE_H
#define NTF_FIXTURE_H

#include "harness.h"

#include <saNtf.h>

#define OBJECT_TYPE SA_NTF_TYPE_OBJECT_CREATE_DELETE
#define ATTRIBUTE_TYPE SA_NTF_TYPE_ATTRIBUTE_CHANGE
#define STATE_TYPE SA_NTF_TYPE_STATE_CHANGE
#define ALARM_TYPE SA_NTF_TYPE_ALARM
#define SECURITY_TYPE SA_NTF_TYPE_SECURITY_ALARM
/* Stands for all five where a function chooses filters. */
#define ALL_TYPES 0
#define FOR_EACH_TYPE(type) \
    for (SaNtfNotificationTypeT type = OBJECT_TYPE; type <= SECURITY_TYPE; type += 0x1000)

/* Notifications. The five structures all start with the handle and the header. */

#define OBJECT(n) ((n).notification.objectCreateDeleteNotification)
#define ATTRIBUTE(n) ((n).notification.attributeChangeNotification)
#define STATE(n) ((n).notification.stateChangeNotification)
#define ALARM(n) ((n).notification.alarmNotification)
#define SECURITY(n) ((n).notification.securityAlarmNotification)
#define HANDLE(n) (ALARM(n).notificationHandle)
#define HEADER(n) (ALARM(n).notificationHeader)

/* The enterprise number that RFC 5612 reserves for examples. */
#define VENDOR 32473
#define CLASS(major, minor) ((SaNtfClassIdT){VENDOR, major, minor})

struct sizes {
    SaUint16T correlated, text, info;
    SaUint16T list; /* of each list that only this type has */
    SaInt16T data;
};

SaAisErrorT allocate(SaNtfHandleT ntf, SaNtfNotificationTypeT type, SaNtfNotificationsT *out,
                     struct sizes sizes);
/* A notification that is ready to send: class 1.1, about "unit=1", of its type's first event type.
 * The arguments after the type are designated members of `struct sizes`. */
#define NEW(ntf, type, ...) new_notification(ntf, type, (struct sizes){__VA_ARGS__})
SaNtfNotificationsT new_notification(SaNtfHandleT ntf, SaNtfNotificationTypeT type,
                                     struct sizes sizes);
SaNtfIdentifierT send_kept(SaNtfNotificationsT notification);
SaNtfIdentifierT send_and_free(SaNtfNotificationsT notification);
SaNtfIdentifierT send_about(SaNtfHandleT ntf, SaNtfNotificationTypeT type, const char *object);
/* Sends one notification `count` times, with `padding` bytes of text. `ids` may be NULL. */
void send_many(SaNtfHandleT ntf, SaNtfNotificationTypeT type, size_t count, size_t padding,
               SaNtfIdentifierT *ids);
/* Returns once the server has all that was sent before, by any process. */
void synchronize(SaNtfHandleT ntf);
/* As send_many with 1000 bytes of text, but stored ten at a time. Retention deletes whole batches,
 * so this makes it exact to about 10 KiB. */
void send_in_small_batches(SaNtfHandleT ntf, SaNtfNotificationTypeT type, size_t count,
                           SaNtfIdentifierT *ids);

void set_name(SaNameT *name, const char *value);
const char *name_of(const SaNameT *name);
void set_data(SaNtfNotificationHandleT handle, SaNtfValueT *value, const void *data, size_t size);
void set_string(SaNtfNotificationHandleT handle, SaNtfValueT *value, const char *string);
void *data_of(SaNtfNotificationHandleT handle, const SaNtfValueT *value);

/* Filters. These structures too start with the handle and the header. */

struct filter {
    SaNtfNotificationTypeT type;
    union {
        struct {
            SaNtfNotificationFilterHandleT handle;
            SaNtfNotificationFilterHeaderT header;
        };
        SaNtfObjectCreateDeleteNotificationFilterT object;
        SaNtfAttributeChangeNotificationFilterT attribute;
        SaNtfStateChangeNotificationFilterT state;
        SaNtfAlarmNotificationFilterT alarm;
        SaNtfSecurityAlarmNotificationFilterT security;
    };
};

struct counts {
    SaUint16T event_types, objects, notifiers, classes;
    SaUint16T sources, states, causes, severities, trends, detectors, users, providers;
};

typedef SaNtfNotificationTypeFilterHandlesT Filters;

SaAisErrorT allocate_filter(SaNtfHandleT ntf, SaNtfNotificationTypeT type, struct filter *out,
                            struct counts counts);
/* The arguments after the type are designated members of `struct counts`. */
#define NEW_FILTER(ntf, type, ...) new_filter(ntf, type, (struct counts){__VA_ARGS__})
struct filter new_filter(SaNtfHandleT ntf, SaNtfNotificationTypeT type, struct counts counts);
Filters only(struct filter filter);
/* Filters that pass everything of one type, or of ALL_TYPES. */
Filters everything(SaNtfHandleT ntf, SaNtfNotificationTypeT type);
void free_filters(Filters filters);

/* Subscribing */

/* One notification that a callback delivered, or reported as discarded. */
struct event {
    SaNtfSubscriptionIdT subscription;
    SaNtfNotificationTypeT type;
    SaNtfIdentifierT id; /* unused for a discard that came without ids */
    bool discarded;
};

extern struct event *events;
extern size_t event_count;
/* The notification that was delivered last. The next delivery frees it. */
extern SaNtfNotificationsT latest;

/* A handle whose callbacks fill `events` and `latest`. */
SaNtfHandleT initialize(void);
SaNtfHandleT initialize_with(const SaNtfCallbacksT *callbacks);
SaSelectionObjectT selection_object(SaNtfHandleT ntf);
void subscribe(SaNtfHandleT ntf, SaNtfNotificationTypeT type, SaNtfSubscriptionIdT id);
/* Waits on the selection object and dispatches, until there are exactly `count` events. */
void await_events(SaNtfHandleT ntf, size_t count);
/* The events so far are deliveries of exactly these. */
void check_delivered(const SaNtfIdentifierT *ids, size_t count);

/* Reading */

#define BY_TIME(mode, time) ((SaNtfSearchCriteriaT){SA_NTF_SEARCH_##mode, time, 0})
#define BY_ID(id) ((SaNtfSearchCriteriaT){SA_NTF_SEARCH_NOTIFICATION_ID, 0, id})
#define FROM_START BY_TIME(ONLY_FILTER, 0)

SaNtfReadHandleT open_reader(SaNtfHandleT ntf, SaNtfNotificationTypeT type,
                             SaNtfSearchCriteriaT criteria);
/* The next notification's id, or SA_NTF_IDENTIFIER_UNUSED at the end. */
SaNtfIdentifierT read_id(SaNtfReadHandleT reader, SaNtfSearchDirectionT direction);
/* The stored notification with this id. */
SaNtfNotificationsT read_back(SaNtfHandleT ntf, SaNtfIdentifierT id);
size_t stored_count(SaNtfHandleT ntf, SaNtfNotificationTypeT type);
/* The history of this type is exactly these. */
void check_stored(SaNtfHandleT ntf, SaNtfNotificationTypeT type, const SaNtfIdentifierT *ids,
                  size_t count);

#endif
