/* Files that were cut, corrupted or removed behind the server's back, and a clock that jumps. */

#include "disk.h"
#include "evidence.h"

#include <fcntl.h>
#include <sys/stat.h>

enum { ITEMS = 4, SEGMENT_HEADER = 28, QUICK_ROUNDS = 6 };

static size_t size_of(const char *path)
{
    struct stat status;
    CHECK_EQ(stat(path, &status), 0);
    return (size_t)status.st_size;
}

static void flip_bit(const char *path, size_t offset)
{
    int file = open(path, O_RDWR | O_CLOEXEC);
    unsigned char byte;
    CHECK_EQ(pread(file, &byte, 1, (off_t)offset), 1);
    byte ^= 1 << random_below(8);
    CHECK_EQ(pwrite(file, &byte, 1, (off_t)offset), 1);
    close(file);
}

static void put_and_close(enum trade trade, enum place place, unsigned count)
{
    struct sender sender = sender_open(trade, place);
    sender_put(&sender, count);
    sender_close(&sender);
}

/* Has source 0 store ITEMS items, each in a batch of its own, ends the server, and saves its files.
 * They are in memory, for each round waits for many syncs. */
static void prepare(enum place place, void (*end_server)(void))
{
    random_seed(1);
    disk_mount("data");
    disk_mount("log");
    configure("sync_interval = '1h'");
    server_start();
    struct sender sender = sender_open(place == ALARMS ? SENDS_ALARMS : WRITES_AND_WAITS, place);
    for (unsigned i = 0; i < ITEMS; i++) {
        sender_put(&sender, 1);
        WAIT_UNTIL(shell("grep -qrs '" ITEM_FORMAT "' log", 0, i) == 0);
    }
    sender_close(&sender);
    end_server();
    CHECK_EQ(shell("mkdir saved && cp -a data log saved"), 0);
}

/* Puts the saved files back, and moves on to the next offset to spoil: in the long form each below
 * `end`, and otherwise a seeded few. */
static bool next_round(size_t *offset, size_t end)
{
    static size_t round;
    if (round == (soaking() ? end : QUICK_ROUNDS))
        return false;
    *offset = soaking() ? round : (round * end + random_below((unsigned)end)) / QUICK_ROUNDS;
    printf("round %zu, offset %zu\n", round++, *offset);
    CHECK_EQ(shell("rm -rf data/* log/* run safd.out && cp -a saved/* ."), 0);
    ledger->count = 1;
    ledger->sources[1].accepted = ledger->sources[1].confirmed = 0;
    return true;
}

/* The run of source 0 from `first` to before `end`, and a blank; or nothing if that is empty. */
static const char *run(size_t first, size_t end)
{
    return first < end ? text("0:%zu-%zu ", first, end - 1) : "";
}

TEST_WITHOUT_SERVER(a_journal_cut_at_any_byte_keeps_its_whole_entries_and_goes_on)
{
    prepare(ALARMS, server_kill);
    const char *segment = only_file("data/journal/alarms-*.seg");
    size_t size = size_of(segment), entry = (size - SEGMENT_HEADER) / ITEMS;
    for (size_t cut; next_round(&cut, size);) {
        CHECK_EQ(truncate(segment, (off_t)cut), 0);
        server_start();
        put_and_close(SENDS_ALARMS, ALARMS, 2);
        size_t whole = cut < SEGMENT_HEADER ? 0 : (cut - SEGMENT_HEADER) / entry;
        CHECK_STR(history_runs(), text("%s1:0-1", run(0, whole)));
        server_stop();
        CHECK_STR(file_runs(ALARMS), "0:0-3 1:0-1");
    }
}

TEST_WITHOUT_SERVER(a_flipped_bit_costs_one_entry_and_is_reported_and_kept)
{
    prepare(ALARMS, server_stop);
    const char *segment = only_file("data/journal/alarms-*.seg");
    size_t size = size_of(segment), entry = (size - SEGMENT_HEADER) / ITEMS;
    for (size_t at; next_round(&at, size);) {
        flip_bit(segment, at);
        const char *spoilt = file_read(segment, NULL);
        server_start();
        put_and_close(SENDS_ALARMS, ALARMS, 2);
        size_t hit = at < SEGMENT_HEADER ? ITEMS : (at - SEGMENT_HEADER) / entry;
        CHECK_STR(history_runs(), text("%s%s1:0-1", run(0, hit), run(hit + 1, ITEMS)));
        server_stop();
        CHECK_CONTAINS(server_log(), "alarms");
        if (hit == ITEMS - 1)
            CHECK(!memcmp(file_read(only_file("data/journal/*.cut"), NULL), spoilt + size - entry,
                          entry));
        else
            CHECK(!memcmp(file_read(segment, NULL), spoilt, size));
    }
}

TEST_WITHOUT_SERVER(after_a_stop_a_last_entry_that_seems_too_long_is_kept)
{
    prepare(ALARMS, server_stop);
    const char *segment = only_file("data/journal/alarms-*.seg");
    size_t size = size_of(segment), entry = (size - SEGMENT_HEADER) / ITEMS;
    flip_bit(segment, size - entry + 5); /* the second byte of its length */
    server_start();
    CHECK_EQ(size_of(only_file("data/journal/*.cut")), entry);
}

TEST_WITHOUT_SERVER(a_flipped_bit_in_the_journals_state_costs_nothing)
{
    prepare(ALARMS, server_stop);
    for (size_t at; next_round(&at, 128);) {
        flip_bit(at % 2 ? "data/journal/journal-a.state" : "data/journal/journal-b.state", at);
        server_start();
        put_and_close(SENDS_ALARMS, ALARMS, 2);
        CHECK_CONTAINS(server_log(), "is damaged");
        check_everything(NULL, NULL);
    }
}

TEST_WITHOUT_SERVER(an_unsynced_log_file_cut_at_any_byte_is_completed_from_the_journal)
{
    prepare(SYSTEM_STREAM, server_kill);
    const char *file = only_file("log/saLogSystem_*.log");
    for (size_t cut; next_round(&cut, ITEMS * LINE_LENGTH);) {
        CHECK_EQ(truncate(file, (off_t)cut), 0);
        server_start();
        put_and_close(WRITES_AND_WAITS, SYSTEM_STREAM, 2);
        check_everything(NULL, NULL);
    }
}

TEST_WITHOUT_SERVER(a_synced_log_file_cut_at_any_byte_goes_on_after_its_last_whole_line)
{
    prepare(SYSTEM_STREAM, server_stop);
    const char *file = only_file("log/saLogSystem_*.log");
    for (size_t cut; next_round(&cut, ITEMS * LINE_LENGTH);) {
        CHECK_EQ(truncate(file, (off_t)cut), 0);
        server_start();
        put_and_close(WRITES_AND_WAITS, SYSTEM_STREAM, 2);
        server_stop();
        CHECK_STR(file_runs(SYSTEM_STREAM), text("%s1:0-1", run(0, cut / LINE_LENGTH)));
        CHECK_CONTAINS(file_read(file, NULL), text(" %d item 001 00000000\n", ITEMS + 1));
        CHECK_CONTAINS(server_log(), "writing goes on at its end");
    }
}

static void check_refuses_to_start_after(const char *command)
{
    configure("");
    server_start();
    put_and_close(SENDS_ALARMS, ALARMS, 3);
    server_stop();
    CHECK_EQ(shell("cp -a data/journal backup && %s && ls -lR data log >before", command), 0);
    CHECK_EQ(shell("timeout 10 safd --dir \"$PWD\" 2>refusal"), 1);
    CHECK_CONTAINS(file_read("refusal", NULL), "is missing: restore it");
    CHECK_EQ(shell("ls -lR data log | cmp - before"), 0);
    CHECK_EQ(shell("rm -rf data/journal && mv backup data/journal"), 0);
    server_start();
    check_everything(NULL, NULL);
}

TEST_WITHOUT_SERVER(the_server_does_not_start_without_its_journal)
{
    check_refuses_to_start_after("rm -r data/journal");
}

/* As when the file system that belongs there is not mounted. */
TEST_WITHOUT_SERVER(the_server_does_not_start_on_an_emptied_journal)
{
    check_refuses_to_start_after("rm data/journal/*");
}

TEST_WITHOUT_SERVER(a_journal_removed_under_the_server_raises_the_alarm)
{
    configure("sync_interval = '20ms'");
    server_start();
    struct subscriber *subscriber = subscriber_new();
    subscriber_open(subscriber);
    struct sender producer = sender_open(SENDS_ALARMS, ALARMS);
    sender_put(&producer, 1);
    WAIT_UNTIL(heard(subscriber)->tally.items == 1);
    CHECK_EQ(shell("rm -r data/journal"), 0);
    sender_put(&producer, 1);
    WAIT_UNTIL(heard(subscriber)->raised[JOURNAL] == 1);
    sender_put(&producer, 3);
    CHECK_EQ(mkdir("data/journal", 0700), 0);
    WAIT_UNTIL(heard(subscriber)->cleared[JOURNAL] == 1 && !tally_missing(&subscriber->tally));
    CHECK_CONTAINS(server_log(), "its entries are lost");
    server_restart();
    sender_put(&producer, 1);
    WAIT_UNTIL(!tally_missing(&heard(subscriber)->tally));
    server_stop();
    CHECK_STR(file_runs(ALARMS), "0:0-5");
}

static void write_and_stay(void)
{
    struct sender producer = sender_open(SENDS_BOTH, ALARMS);
    struct sender writer = sender_open(WRITES_AND_WAITS, OWN_STREAM);
    sender_put(&producer, 20);
    sender_put(&writer, 20);
    raise(SIGSTOP);
}

TEST_WITHOUT_SERVER(after_a_reboot_the_streams_of_dead_clients_are_closed)
{
    ledger_open();
    configure("");
    server_start();
    pid_t client = child_start(write_and_stay);
    child_await_stop(client);
    CHECK_STR(history_runs(), "0:0-2 0:4-6 0:8-10 0:12-14 0:16-18");
    server_kill();
    kill(client, SIGKILL);
    child_wait(client);
    CHECK_EQ(shell("rm -r run safd.sock"), 0);
    server_start();
    WAIT_UNTIL(access("log/own.cfg", F_OK) != 0);
    put_and_close(SENDS_BOTH, ALARMS, 20);
    put_and_close(WRITES_AND_WAITS, OWN_STREAM, 20);
    check_everything(NULL, NULL);
}

/* `lose_outboxes` starts with a server and ends with none. */
static void check_living_clients_lose_nothing(void (*lose_outboxes)(void))
{
    configure("");
    server_start();
    struct subscriber *subscriber = subscriber_new();
    subscriber_open(subscriber);
    struct sender senders[] = {sender_open(SENDS_BOTH, ALARMS),
                               sender_open(WRITES_WITH_ACK, OWN_STREAM),
                               sender_open(WRITES_WITHOUT_ACK, SYSTEM_STREAM)};
    for (size_t i = 0; i < LENGTH(senders); i++)
        sender_put(&senders[i], 2000);
    lose_outboxes();
    for (size_t i = 0; i < LENGTH(senders); i++)
        sender_put(&senders[i], 2000);
    server_start();
    WAIT_UNTIL(occurrences(shell_output("safctl clients"), "suite") == 1 + LENGTH(senders));
    for (size_t i = 0; i < LENGTH(senders); i++) {
        sender_put(&senders[i], 10);
        sender_close(&senders[i]);
    }
    check_everything(subscriber, NULL);
}

static void remove_between_servers(void)
{
    server_kill();
    CHECK_EQ(shell("rm -r run"), 0);
}

TEST_WITHOUT_SERVER(living_clients_lose_nothing_with_the_run_directory)
{
    check_living_clients_lose_nothing(remove_between_servers);
}

static void remove_under_the_server(void)
{
    CHECK_EQ(shell("rm -r run && safctl status"), 0);
    server_kill();
}

TEST_WITHOUT_SERVER(living_clients_lose_nothing_with_a_run_directory_that_was_made_again)
{
    check_living_clients_lose_nothing(remove_under_the_server);
}

TEST_WITHOUT_SERVER(a_clock_that_steps_back_loses_and_reorders_nothing)
{
    configure("[retention.alarms]\nmax_age = '1h'");
    disk_start_server();
    struct subscriber *subscriber = subscriber_new();
    subscriber_open(subscriber);
    struct sender producer = sender_open(SENDS_BOTH, ALARMS);
    struct sender writer = sender_open(WRITES_WITH_ACK, OWN_STREAM);
    const long steps[] = {0, -1, -3600, -86400 * 400L};
    for (size_t i = 0; i < 2 * LENGTH(steps); i++) {
        disk->clock_step_seconds += steps[i / 2];
        if (i % 2) {
            server_kill();
            disk_start_server();
        }
        sender_put(&producer, 1500);
        sender_put(&writer, 1500);
        WAIT_UNTIL(sender_unacknowledged(&writer) == 0);
    }
    sender_close(&writer);
    check_everything(subscriber, NULL);
    /* The server did see the steps: its log ends in an earlier year than it begins. */
    CHECK_LT(atoi(shell_output("tail -n 1 safd.out")), atoi(server_log()));
}
