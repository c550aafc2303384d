/* A producer: raises an alarm, and then clears it. */
#include "example.h"

/* Sends an alarm about one link. `follows` is the alarm that this one changes, if there is one. */
static SaNtfIdentifierT send_alarm(SaNtfHandleT ntf, SaNtfSeverityT severity, const char *text,
                                   SaNtfIdentifierT follows) {
    SaUint16T correlated = follows == SA_NTF_IDENTIFIER_UNUSED ? 0 : 1;
    SaNtfAlarmNotificationT alarm;
    CHECK(saNtfAlarmNotificationAllocate(ntf, &alarm, correlated, strlen(text) + 1, 0, 0, 0, 0, 0));

    SaNtfNotificationHeaderT *header = &alarm.notificationHeader;
    *header->eventType = SA_NTF_ALARM_COMMUNICATION;
    *header->notificationClassId = (SaNtfClassIdT){.vendorId = 32473, .majorId = 1, .minorId = 1};
    set_name(header->notificationObject, "link=eth0,safApp=demo");
    set_name(header->notifyingObject, "safApp=demo");
    strcpy(header->additionalText, text);
    if (correlated) header->correlatedNotifications[0] = follows;
    *alarm.probableCause = SA_NTF_LOSS_OF_SIGNAL;
    *alarm.perceivedSeverity = severity;

    CHECK(saNtfNotificationSend(alarm.notificationHandle));
    print_alarm("sent", &alarm);
    SaNtfIdentifierT id = *header->notificationId;
    CHECK(saNtfNotificationFree(alarm.notificationHandle));
    return id;
}

int main(void) {
    SaNtfHandleT ntf;
    CHECK(saNtfInitialize(&ntf, NULL, &(SaVersionT){'A', 1, 1}));

    SaNtfIdentifierT raised =
        send_alarm(ntf, SA_NTF_SEVERITY_MAJOR, "carrier lost", SA_NTF_IDENTIFIER_UNUSED);
    send_alarm(ntf, SA_NTF_SEVERITY_CLEARED, "carrier is back", raised);

    CHECK(saNtfFinalize(ntf));
}
