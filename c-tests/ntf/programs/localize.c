/* Prints an alarm's message twice: before and after taking up the environment's locale. */

#undef NDEBUG
#include <assert.h>
#include <locale.h>
#include <saNtf.h>
#include <stdio.h>

static void print_message(SaNtfNotificationHandleT notification)
{
    SaStringT message;
    assert(saNtfLocalizedMessageGet(notification, &message) == SA_AIS_OK);
    puts(message);
    assert(saNtfLocalizedMessageFree(message) == SA_AIS_OK);
}

int main(void)
{
    SaNtfHandleT ntf;
    SaNtfAlarmNotificationT alarm;
    assert(saNtfInitialize(&ntf, NULL, &(SaVersionT){'A', 1, 1}) == SA_AIS_OK);
    assert(saNtfAlarmNotificationAllocate(ntf, &alarm, 0, 0, 0, 0, 0, 0, 0) == SA_AIS_OK);
    *alarm.notificationHeader.eventType = SA_NTF_ALARM_ENVIRONMENT;
    *alarm.notificationHeader.notificationClassId = (SaNtfClassIdT){32473, 1, 1};
    *alarm.notificationHeader.notificationObject = (SaNameT){5, "fan=1"};

    print_message(alarm.notificationHandle);
    assert(setlocale(LC_ALL, ""));
    print_message(alarm.notificationHandle);
    assert(saNtfFinalize(ntf) == SA_AIS_OK);
}
