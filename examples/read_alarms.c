/* A reader: prints every stored alarm, the oldest first. */
#include "example.h"

int main(void) {
    SaNtfHandleT ntf;
    CHECK(saNtfInitialize(&ntf, NULL, &(SaVersionT){'A', 1, 1}));

    SaNtfAlarmNotificationFilterT filter;
    CHECK(saNtfAlarmNotificationFilterAllocate(ntf, &filter, 0, 0, 0, 0, 0, 0, 0));
    SaNtfNotificationTypeFilterHandlesT filters = {.alarmFilterHandle =
                                                       filter.notificationFilterHandle};
    SaNtfSearchCriteriaT everything = {.searchMode = SA_NTF_SEARCH_ONLY_FILTER};
    SaNtfReadHandleT reader;
    CHECK(saNtfNotificationReadInitialize(everything, &filters, &reader));

    for (;;) {
        SaNtfNotificationsT found;
        SaAisErrorT next = saNtfNotificationReadNext(reader, SA_NTF_SEARCH_YOUNGER, &found);
        if (next == SA_AIS_ERR_NOT_EXIST) break;
        CHECK(next);
        print_alarm("read", &found.notification.alarmNotification);
        CHECK(saNtfNotificationFree(found.notification.alarmNotification.notificationHandle));
    }

    CHECK(saNtfFinalize(ntf));
}
