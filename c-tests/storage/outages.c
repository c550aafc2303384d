/* A disk that is full, fails, hangs or is read-only, and then works again. The server says so with
 * an alarm, idles meanwhile, and afterwards has lost and doubled nothing. */

#include "disk.h"
#include "evidence.h"

static struct subscriber *subscriber;
static struct sender producer, writer;

static void begin(const char *settings)
{
    configure(settings);
    disk_start_server();
    subscriber = subscriber_new();
    subscriber_open(subscriber);
    producer = sender_open(SENDS_BOTH, ALARMS);
    writer = sender_open(WRITES_WITH_ACK, SYSTEM_STREAM);
    sender_put(&producer, 10);
    sender_put(&writer, 10);
    WAIT_UNTIL(!tally_missing(&heard(subscriber)->tally) && !sender_unacknowledged(&writer));
}

/* More than fits in what is left of a page, and than a log file holds. */
static void put_plenty(void)
{
    sender_put(&producer, 1500);
    sender_put(&writer, 1500);
}

/* Watches the server for a while, in which it must use next to no processor time. */
static void check_idles(long long ms)
{
    long long before = cpu_ms(server_pid());
    for (long long end = now_ms() + ms; now_ms() < end;)
        heard(subscriber);
    CHECK_LT(cpu_ms(server_pid()) - before, 50 + ms / 5);
}

static void await_alarm(enum subject subject, const char *cause)
{
    WAIT_UNTIL(heard(subscriber)->raised[subject] > subscriber->cleared[subject]);
    CHECK_CONTAINS(subscriber->last_cause, cause);
    unsigned cleared = subscriber->cleared[subject];
    check_idles(soaking() ? 3000 : 500);
    CHECK_EQ(subscriber->cleared[subject], cleared);
}

static bool all_clear(void)
{
    heard(subscriber);
    return memcmp(subscriber->raised, subscriber->cleared, sizeof subscriber->raised) == 0;
}

/* It needs no further traffic to recover. */
static void end(void)
{
    WAIT_UNTIL(all_clear() && !tally_missing(&subscriber->tally));
    sender_close(&writer);
    sender_put(&producer, 4);
    check_everything(subscriber, NULL);
}

static void check_delivery_goes_on(void)
{
    sender_put(&producer, 100);
    WAIT_UNTIL(!tally_missing(&heard(subscriber)->tally));
    struct sender other = sender_open(WRITES_AND_WAITS, OWN_STREAM);
    sender_put(&other, 10);
    sender_close(&other);
}

TEST_WITHOUT_SERVER(a_full_journal_disk_raises_the_alarm_and_loses_nothing)
{
    disk_mount("data");
    begin("");
    disk_fill("data");
    put_plenty();
    await_alarm(JOURNAL, "No space left");
    CHECK_CONTAINS(shell_output("safctl status || true"), "No space left");
    disk_free("data");
    end();
    CHECK_EQ(subscriber->raised[JOURNAL], 1);
}

TEST_WITHOUT_SERVER(a_full_log_disk_leaves_no_fragment_and_skips_no_id)
{
    disk_mount("log");
    begin("");
    disk_fill("log");
    sender_put(&writer, 1500);
    await_alarm(LOG_FILE, "No space left");
    CHECK_LT(0, sender_unacknowledged(&writer));
    server_pause();
    struct trail trail = trail_start(SYSTEM_STREAM);
    CHECK_LE(ledger->sources[writer.source].confirmed, trail_follow(&trail, false).tally.items);
    server_resume();
    sender_put(&producer, 1500);
    WAIT_UNTIL(!tally_missing(&heard(subscriber)->tally));
    disk_free("log");
    end();
    CHECK_EQ(subscriber->raised[JOURNAL], 0);
}

TEST_WITHOUT_SERVER(the_server_restarts_on_full_disks_and_clears_the_alarms_of_the_last)
{
    disk_mount("data");
    disk_mount("log");
    begin("");
    disk_fill("log");
    put_plenty();
    WAIT_UNTIL(heard(subscriber)->raised[LOG_FILE] == 3);
    disk_fill("data");
    put_plenty();
    await_alarm(JOURNAL, "No space left");
    /* Four alarms stand: of three log files, and of the journal. */
    WAIT_UNTIL(file_read("data/storage-alarms", NULL)[12] == 4);
    server_kill();
    server_start();
    WAIT_UNTIL(strstr(shell_output("safctl status || true"), "No space left"));
    disk_free("data");
    disk_free("log");
    end();
}

TEST_WITHOUT_SERVER(a_full_outbox_refuses_sends_until_the_journal_works_again)
{
    begin("");
    disk_break(FAIL_WITH_EIO, WRITES, ".seg", 0);
    while (sender_try(&producer))
        continue;
    await_alarm(JOURNAL, "Input/output error");
    disk_mend();
    end();
}

static void check_eio(const char *settings, enum call calls, const char *part, enum subject subject)
{
    begin(settings);
    disk_break(FAIL_WITH_EIO, calls, part, 0);
    put_plenty();
    await_alarm(subject, "Input/output error");
    CHECK_LT(disk->strikes, 200);
    disk_mend();
    end();
}

TEST_WITHOUT_SERVER(failed_journal_writes_that_cannot_be_taken_back_lose_nothing)
{
    check_eio("", WRITES | TRUNCATIONS, ".seg", JOURNAL);
}

TEST_WITHOUT_SERVER(a_batch_that_fails_in_its_last_lane_is_not_doubled)
{
    check_eio("", WRITES, "/records-", JOURNAL);
}

TEST_WITHOUT_SERVER(failed_journal_syncs_raise_the_alarm)
{
    check_eio("", SYNCS, ".seg", JOURNAL);
}

TEST_WITHOUT_SERVER(failed_journal_syncs_double_nothing_when_always_syncing)
{
    check_eio("sync_interval = 'always'", SYNCS, ".seg", JOURNAL);
}

TEST_WITHOUT_SERVER(failed_log_writes_that_cannot_be_taken_back_lose_nothing)
{
    check_eio("", WRITES | TRUNCATIONS, "/saLogSystem_", LOG_FILE);
}

TEST_WITHOUT_SERVER(failed_log_syncs_raise_the_alarm)
{
    check_eio("", SYNCS, "/saLogSystem_", LOG_FILE);
}

TEST_WITHOUT_SERVER(failed_log_syncs_double_nothing_when_always_syncing)
{
    check_eio("sync_interval = 'always'", SYNCS, "/saLogSystem_", LOG_FILE);
}

TEST_WITHOUT_SERVER(failed_checkpoints_lose_nothing)
{
    check_eio("", WRITES, ".stream", LOG_FILE);
}

TEST_WITHOUT_SERVER(the_journals_alarm_arrives_if_syncs_fail_before_writes_do)
{
    begin("");
    disk_break(HANG, SYNCS, ".seg", 0);
    sender_put(&producer, 1);
    WAIT_UNTIL(disk->strikes == 1 && !tally_missing(&heard(subscriber)->tally));
    disk->calls = CHANGES;
    disk->fault = FAIL_WITH_EIO;
    await_alarm(JOURNAL, "Input/output error");
    disk_mend();
    end();
}

TEST_WITHOUT_SERVER(the_journals_alarm_comes_once_if_only_one_write_gets_through)
{
    begin("");
    disk_break(FAIL_WITH_EIO, WRITES, "/alarms-", 0);
    sender_put(&producer, 1);
    await_alarm(JOURNAL, "Input/output error");
    disk->spared = 1;
    WAIT_UNTIL(!tally_missing(&heard(subscriber)->tally) && disk->spared < -1);
    disk_mend();
    end();
}

TEST_WITHOUT_SERVER(delivery_goes_on_while_the_alarm_file_cannot_be_written)
{
    begin("");
    disk_break(FAIL_WITH_EIO, WRITES, "/saLogAlarm_", 0);
    for (int i = 0; i < 20; i++)
        check_delivery_goes_on();
    await_alarm(LOG_FILE, "Input/output error");
    disk_mend();
    end();
    CHECK_EQ(subscriber->raised[LOG_FILE], 1);
}

TEST_WITHOUT_SERVER(a_hung_log_file_holds_up_nothing_else)
{
    begin("");
    disk_break(HANG, WRITES, "/saLogSystem_", 0);
    sender_put(&writer, 1500);
    WAIT_UNTIL(disk->strikes == 1);
    check_delivery_goes_on();
    await_alarm(LOG_FILE, "has not answered");
    if (soaking())
        check_idles(25000);
    check_delivery_goes_on();
    CHECK_EQ(sender_unacknowledged(&writer), 1500);
    CHECK_EQ(disk->strikes, 1);
    disk_mend();
    end();
}

TEST_WITHOUT_SERVER(a_hung_journal_raises_the_alarm_and_leaves_the_server_answering)
{
    begin("");
    disk_break(HANG, WRITES, ".seg", 0);
    put_plenty();
    await_alarm(JOURNAL, "has not answered");
    CHECK_CONTAINS(shell_output("safctl status || true"), "has not answered");
    disk_mend();
    end();
    CHECK_EQ(subscriber->raised[JOURNAL], 1);
}

TEST_WITHOUT_SERVER(a_hung_sync_holds_up_nothing)
{
    begin("sync_interval = '20ms'");
    disk_break(HANG, SYNCS, ".seg", 0);
    put_plenty();
    WAIT_UNTIL(disk->strikes == 1);
    check_delivery_goes_on();
    disk_mend();
    end();
}

TEST_WITHOUT_SERVER(always_syncing_nothing_is_delivered_or_acknowledged_before_its_sync)
{
    begin("sync_interval = 'always'");
    disk_break(HANG, SYNCS, "/alarms-", 0);
    sender_put(&producer, 1);
    WAIT_UNTIL(disk->strikes == 1);
    check_idles(300);
    CHECK(tally_missing(&subscriber->tally));

    /* Nor does the next server deliver it, merely because it finds it written. */
    server_kill();
    disk_launch_server();
    WAIT_UNTIL(disk->strikes == 2);
    check_idles(700);
    CHECK(tally_missing(&subscriber->tally));
    disk_mend();
    WAIT_UNTIL(!tally_missing(&heard(subscriber)->tally));

    disk_break(HANG, SYNCS, "/saLogSystem_", 0);
    sender_put(&writer, 1);
    WAIT_UNTIL(disk->strikes >= 1);
    check_idles(300);
    CHECK_EQ(sender_unacknowledged(&writer), 1);
    disk_mend();
    end();
}

TEST_WITHOUT_SERVER(a_journal_that_cannot_be_read_is_not_taken_for_an_empty_one)
{
    begin("");
    server_kill();
    disk_break(FAIL_WITH_EIO, READS, ".seg", 0);
    CHECK_EQ(shell("LD_PRELOAD=./faults.so timeout 10 safd --dir \"$PWD\" 2>refusal"), 1);
    CHECK_CONTAINS(file_read("refusal", NULL), "Input/output error");
    server_start();
    end();
}

TEST_WITHOUT_SERVER(the_server_does_not_start_on_a_read_only_data_directory)
{
    disk_mount("data");
    begin("");
    server_stop();
    disk_set_read_only("data", true);
    CHECK_EQ(shell("timeout 10 safd --dir \"$PWD\" 2>refusal"), 1);
    CHECK_CONTAINS(file_read("refusal", NULL), "Read-only file system");
    disk_set_read_only("data", false);
    server_start();
    end();
}

TEST_WITHOUT_SERVER(records_wait_for_a_read_only_log_directory)
{
    disk_mount("log");
    begin("");
    server_stop();
    disk_set_read_only("log", true);
    server_start();
    put_plenty();
    await_alarm(LOG_FILE, "Read-only file system");
    WAIT_UNTIL(!tally_missing(&heard(subscriber)->tally));
    CHECK_EQ(shell("saflogger -a new hello 2>refusal"), 1);
    CHECK_CONTAINS(file_read("refusal", NULL), "Read-only file system");
    disk_set_read_only("log", false);
    end();
}
