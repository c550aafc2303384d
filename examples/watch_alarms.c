/* A subscriber: prints alarms as they come, until one is cleared. */
#include <poll.h>
#include <stdbool.h>

#include "example.h"

static bool cleared;

static void on_notification(SaNtfSubscriptionIdT id, const SaNtfNotificationsT *notification) {
    (void)id;
    const SaNtfAlarmNotificationT *alarm = &notification->notification.alarmNotification;
    print_alarm("received", alarm);
    if (*alarm->perceivedSeverity == SA_NTF_SEVERITY_CLEARED) cleared = true;
    CHECK(saNtfNotificationFree(alarm->notificationHandle));
}

int main(void) {
    SaNtfHandleT ntf;
    SaNtfCallbacksT callbacks = {.saNtfNotificationCallback = on_notification};
    CHECK(saNtfInitialize(&ntf, &callbacks, &(SaVersionT){'A', 1, 1}));

    /* A filter with empty lists passes every alarm. */
    SaNtfAlarmNotificationFilterT filter;
    CHECK(saNtfAlarmNotificationFilterAllocate(ntf, &filter, 0, 0, 0, 0, 0, 0, 0));
    SaNtfNotificationTypeFilterHandlesT filters = {.alarmFilterHandle =
                                                       filter.notificationFilterHandle};
    CHECK(saNtfNotificationSubscribe(&filters, 1));
    puts("subscribed to alarms");

    SaSelectionObjectT descriptor;
    CHECK(saNtfSelectionObjectGet(ntf, &descriptor));
    while (!cleared) {
        fflush(stdout);
        poll(&(struct pollfd){.fd = descriptor, .events = POLLIN}, 1, -1);
        CHECK(saNtfDispatch(ntf, SA_DISPATCH_ALL));
    }

    /* This ends the subscription and frees the filter too. */
    CHECK(saNtfFinalize(ntf));
}
