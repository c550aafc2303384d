/* Producers, log writers and subscribers that keep the ledger. */

#ifndef STORAGE_CLIENTS_H
#define STORAGE_CLIENTS_H

#include "ledger.h"

#include <saLog.h>
#include <saNtf.h>

struct sender {
    unsigned source;
    SaNtfHandleT ntf;
    SaNtfAlarmNotificationT alarm;
    SaNtfStateChangeNotificationT change;
    SaLogHandleT log;
    SaLogStreamHandleT stream;
};

/* A producer or log writer, as a new source. It waits for a server. */
struct sender sender_open(enum trade trade, enum place place);
/* One call for the next item. Returns false after TRY_AGAIN. */
bool sender_try(struct sender *sender);
void sender_put(struct sender *sender, unsigned count);
/* Dispatches, and returns how many acknowledgements are still to come. */
unsigned sender_unacknowledged(struct sender *sender);
void sender_close(struct sender *sender);

/* The minor ids of the server's own alarms. */
enum subject { JOURNAL = 1, LOG_FILE = 2, SILENT_NODE = 3 };

/* A subscriber to alarms and state changes. Any discard fails the test. */
struct subscriber {
    SaNtfHandleT ntf;
    SaSelectionObjectT ready;
    struct tally tally;
    /* The storage alarms that it got, by subject. None may come twice. */
    unsigned raised[4], cleared[4];
    char last_cause[256];
    SaNtfIdentifierT alarm_ids[64];
    size_t alarm_count;
};

/* It lies in shared memory. A process may have one. */
struct subscriber *subscriber_new(void);
void subscriber_open(struct subscriber *subscriber);
/* Dispatches what has come or comes within a moment, and returns its argument. */
struct subscriber *heard(struct subscriber *subscriber);

SaNtfHandleT ntf_open(const SaNtfCallbacksT *callbacks);
SaNtfNotificationFilterHandleT every_alarm(SaNtfHandleT ntf);

#endif
