/* What the examples share. Each builds alone:
 *
 *   cc raise_alarm.c $(pkg-config --cflags --libs libSaNtf)
 */
#include <saNtf.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Ends the program unless the call succeeds. SAF_DEBUG=1 makes the library say why it did not. */
#define CHECK(call)                                                    \
    do {                                                               \
        SaAisErrorT result = (call);                                   \
        if (result != SA_AIS_OK) {                                     \
            fprintf(stderr, "%s failed: error %d\n", #call, result);   \
            exit(EXIT_FAILURE);                                        \
        }                                                              \
    } while (0)

/* `text` has at most 255 bytes. */
static inline void set_name(SaNameT *name, const char *text) {
    name->length = strlen(text);
    memcpy(name->value, text, name->length);
}

static inline void print_alarm(const char *verb, const SaNtfAlarmNotificationT *alarm) {
    static const char *const severities[] = {"cleared", "indeterminate", "warning",
                                             "minor",   "major",         "critical"};
    const SaNtfNotificationHeaderT *header = &alarm->notificationHeader;

    printf("%-8s alarm %llu, %s, on %.*s: %s", verb, *header->notificationId,
           severities[*alarm->perceivedSeverity], header->notificationObject->length,
           (const char *)header->notificationObject->value,
           header->additionalText ? header->additionalText : "");
    if (header->numCorrelatedNotifications > 0)
        printf(" (follows %llu)", header->correlatedNotifications[0]);
    printf("\n");
}
