/* One client of both services, holding one of every kind of handle, and a table of calls on it.
 * The tests of this directory run the whole table while something happens to the process. */

#ifndef GUEST_CLIENT_H
#define GUEST_CLIENT_H

#include "harness.h"

#include <pthread.h>
#include <saLog.h>
#include <saNtf.h>
#include <stdatomic.h>

/* Lets saNtfLocalizedMessageGet succeed. */
#define MESSAGE_TOML "[[message]]\nclass = '0.0.0'\nformat = 'text'\n"

struct client {
    SaNtfHandleT ntf;
    SaNtfNotificationHandleT alarm; /* ready to send */
    SaNtfNotificationHandleT holder; /* of the two values */
    SaNtfValueT pointer, array;
    SaNtfNotificationTypeFilterHandlesT filters;
    SaNtfReadHandleT reader;
    SaLogHandleT log;
    SaLogStreamHandleT stream; /* the system stream */
};

extern const SaLogRecordT RECORD;
/* The callbacks of all clients so far. */
extern atomic_size_t delivered, acknowledged;

struct client client_open(void);
void client_close(const struct client *client);
/* Subscribes to alarms, and returns the subscription's id. */
SaNtfSubscriptionIdT client_subscribe(const struct client *client);
/* Sends an alarm and writes a record, and dispatches until both callbacks have run. */
void client_check(const struct client *client);
size_t client_stored_alarms(const struct client *client);

/* A short use of the client that undoes itself. It gives the first result that is not OK. */
struct use {
    const char *name;
    SaAisErrorT (*run)(const struct client *client);
};

/* Together they make every call that takes a handle, but for the two finalizes. */
enum { USE_COUNT = 13 };
extern const struct use USES[USE_COUNT];

#define CHECK_USE(use, client, result) \
    check_result(__FILE__, __LINE__, (use)->name, (use)->run(client), result)

pthread_t thread_start(void *(*body)(void *), const void *argument);
void *thread_join(pthread_t thread);

#endif
