/* Memory stays flat on both sides, however long a program runs and however far it falls behind. */

#include "fixture.h"

enum { MIB = 1 << 20, BATCH = 1000 };

static void send_dispatch_and_read(SaNtfHandleT ntf, int batches)
{
    for (int batch = 0; batch < batches; batch++) {
        event_count = 0;
        SaNtfIdentifierT first = send_about(ntf, ALARM_TYPE, "unit=1");
        SaNtfNotificationsT stored = read_back(ntf, first);
        SaTimeT since = *HEADER(stored).eventTime;
        OK(saNtfNotificationFree(HANDLE(stored)));
        for (int i = 1; i < BATCH; i++)
            send_about(ntf, ALARM_TYPE, "unit=1");
        await_events(ntf, BATCH);
        SaNtfReadHandleT reader = open_reader(ntf, ALARM_TYPE, BY_TIME(AT_OR_AFTER_TIME, since));
        for (int i = 0; i < BATCH; i++)
            CHECK(read_id(reader, SA_NTF_SEARCH_YOUNGER));
        OK(saNtfNotificationReadFinalize(reader));
    }
}

TEST(rounds_of_sends_callbacks_and_reads_leave_memory_flat)
{
    SaNtfHandleT ntf = initialize();
    subscribe(ntf, ALARM_TYPE, 1);
    send_dispatch_and_read(ntf, 5);
    size_t ours = heap_bytes(), servers = resident_bytes(server_pid());
    send_dispatch_and_read(ntf, getenv("SOAK") ? 1000 : 30);
    CHECK_LT(heap_bytes(), ours + MIB / 4);
    CHECK_LT(resident_bytes(server_pid()), servers + 4 * MIB);
}

static void leave_all_to_finalize(void)
{
    SaNtfHandleT ntf = initialize();
    subscribe(ntf, ALL_TYPES, 1);
    FOR_EACH_TYPE(type) {
        SaNtfNotificationsT n = NEW(ntf, type, .text = 5000, .info = 1, .data = 100);
        set_string(HANDLE(n), &HEADER(n).additionalInfo->infoValue, "kept");
        read_back(ntf, send_kept(n));
        NEW_FILTER(ntf, type, .objects = 10);
    }
    read_id(open_reader(ntf, ALL_TYPES, FROM_START), SA_NTF_SEARCH_YOUNGER);
    OK(saNtfFinalize(ntf));
}

TEST(finalize_frees_all_that_the_program_has_not)
{
    leave_all_to_finalize();
    size_t before = heap_bytes();
    for (int round = 0; round < 20; round++)
        leave_all_to_finalize();
    CHECK_LT(heap_bytes(), before + 16 * 1024);
}

TEST(a_subscriber_that_never_dispatches_costs_little_on_either_side)
{
    SaNtfHandleT ntf = initialize();
    send_many(ntf, ALARM_TYPE, 2000, 10000, NULL); /* lets the server's buffers grow */
    subscribe(ntf, ALARM_TYPE, 1);
    size_t ours = heap_bytes(), servers = resident_bytes(server_pid());
    send_many(ntf, ALARM_TYPE, 6000, 10000, NULL);
    synchronize(ntf);
    CHECK_LT(heap_bytes(), ours + MIB);
    CHECK_LT(resident_bytes(server_pid()), servers + 16 * MIB);
    await_events(ntf, 6000);
}
