/* The kill storm: the server and its producers are killed at seeded moments, and nothing that a
 * call accepted may be lost, doubled or reordered.
 *
 * Subscribers and acknowledgements are checked as they come, the log files after every kill, and
 * the history at the end. The seed fixes what is done, though not how processes interleave. */

#include "disk.h"
#include "evidence.h"

enum { QUICK_KILLS = 16, SOAK_STORMS = 20, SOAK_KILLS = 50 };

static const struct role {
    enum trade trade;
    enum place place;
} ROLES[] = {
    {SENDS_ALARMS, ALARMS},           {SENDS_BOTH, ALARMS},
    {SENDS_BOTH, ALARMS},             {WRITES_AND_WAITS, SYSTEM_STREAM},
    {WRITES_WITH_ACK, SYSTEM_STREAM}, {WRITES_WITHOUT_ACK, SYSTEM_STREAM},
    {WRITES_AND_WAITS, OWN_STREAM},   {WRITES_WITH_ACK, OWN_STREAM},
    {WRITES_WITHOUT_ACK, OWN_STREAM},
};

/* What the test tells its children. */
static struct orders {
    /* How many more items each role may send. That keeps rotation from outrunning the checker. */
    atomic_int allowance[LENGTH(ROLES)];
    atomic_int subscribed;
    atomic_bool stop_sending, stop_listening;
} *orders;

/* Roles and subscribers are dealt out to the nodes in turn. */
static unsigned node_count = 1;
static pid_t senders[LENGTH(ROLES)];
static struct subscriber *subscribers[2];
static struct trail trails[4];
static struct {
    unsigned in_recovery, at_disk_calls, at_checkpoints, of_senders;
} kills;

/* Which role or subscriber the next child is. */
static size_t casting;

static void run_sender(void)
{
    struct sender sender = sender_open(ROLES[casting].trade, ROLES[casting].place);
    atomic_int *allowance = &orders->allowance[casting];
    while (!orders->stop_sending) {
        for (unsigned burst = 1 + random_below(60); burst && *allowance > 0 && sender_try(&sender);
             burst--)
            --*allowance;
        sender_unacknowledged(&sender);
        usleep(random_below(6000));
    }
    sender_put(&sender, 1);
    sender_close(&sender);
}

/* The second one naps, so that it is often behind when the server dies. */
static void run_subscriber(void)
{
    subscriber_open(subscribers[casting]);
    orders->subscribed++;
    while (!orders->stop_listening) {
        heard(subscribers[casting]);
        if (casting == 1)
            usleep(random_below(400000));
    }
}

static pid_t cast(size_t index, void (*body)(void))
{
    server_select(index % node_count);
    casting = index;
    random_below(1); /* so that no two children draw the same series */
    return child_start(body);
}

static void replace_sender(size_t role)
{
    CHECK_EQ(kill(senders[role], SIGKILL), 0);
    CHECK_EQ(child_wait(senders[role]), 128 + SIGKILL);
    senders[role] = cast(role, run_sender);
    kills.of_senders++;
}

static void perhaps_kill_senders(void)
{
    unsigned choice = random_below(16);
    for (size_t role = 0; role < LENGTH(ROLES); role++)
        if (choice == role || (choice == 15 && ROLES[role].place == OWN_STREAM))
            replace_sender(role);
}

static void allow_more(void)
{
    for (size_t role = 0; role < LENGTH(ROLES); role++)
        orders->allowance[role] = 2500;
}

/* Has the server die at one of its next disk calls of a kind. */
static void light_fuse(enum call calls, const char *part, unsigned within)
{
    enum fault fault = KILL_BEFORE + random_below(3);
    disk_break(fault, calls, part, (int)random_below(within));
}

/* The call may never come, if the senders have used up their allowance. */
static void await_death(void)
{
    for (long long end = now_ms() + 1000; !server_has_ended() && now_ms() < end;)
        usleep(1000);
}

static void live_and_die(void)
{
    unsigned way = random_below(8);
    disk_mend();
    if (way == 0) {
        light_fuse(CHANGES, "", 12);
        disk_launch_server();
        await_death();
    } else if (way == 1) {
        disk_launch_server();
        usleep(random_below(20000));
    } else {
        disk_start_server();
        usleep(random_below(way == 2 ? 700000 : 150000));
        perhaps_kill_senders();
        allow_more();
        if (way == 3)
            light_fuse(WRITES, ".seg", 20);
        else if (way == 4)
            light_fuse(WRITES, ".log", 20);
        else if (way >= 6) /* A stream saves its state before and after each rotation. */
            light_fuse(WRITES, ".stream", 6);
        if (disk->fault != HEALTHY)
            await_death();
    }
    server_kill();
    kills.in_recovery += !server_is_ready();
    bool struck = disk->fault != HEALTHY && disk->strikes > 0;
    kills.at_disk_calls += struck;
    kills.at_checkpoints += struck && way >= 6;
}

/* Whatever was said to be in a file is there, with no server to add it. */
static void check_confirmed_lines(void)
{
    for (size_t i = 0; i < LENGTH(trails); i++) {
        struct tally tally = trail_follow(&trails[i], true).tally;
        for (unsigned source = 0; source < ledger->count; source++) {
            const struct source *from = &ledger->sources[source];
            if (from->confirmed > tally.next[source] && from->place == tally.places)
                FAIL("%s lacks " ITEM_FORMAT ", which was acknowledged", tally.name, source,
                     tally.next[source]);
        }
    }
}

static void report(unsigned server_kills)
{
    size_t items = 0, files = 0;
    for (size_t i = 0; i < LENGTH(trails); i++)
        items += trails[i].tally.items, files += trails[i].files;
    test_note("%u kills of safd (%u before it was ready, %u at a disk call, %u of those at a "
              "checkpoint), %u of senders; %zu items in %zu log files",
              server_kills, kills.in_recovery, kills.at_disk_calls, kills.at_checkpoints,
              kills.of_senders, items, files);
    CHECK_LT(LENGTH(trails), files);
}

static void storm(unsigned seed, unsigned server_kills)
{
    random_seed(seed);
    configure(seed % 4 == 0 ? "sync_interval = 'always'" : "");
    ledger_open();
    orders = shared_memory(sizeof *orders);
    for (size_t i = 0; i < LENGTH(trails); i++)
        trails[i] = trail_start(1 << i);

    server_start();
    pid_t listeners[LENGTH(subscribers)];
    for (size_t i = 0; i < LENGTH(subscribers); i++) {
        subscribers[i] = subscriber_new();
        listeners[i] = cast(i, run_subscriber);
    }
    WAIT_UNTIL(orders->subscribed == LENGTH(subscribers));
    for (size_t role = 0; role < LENGTH(ROLES); role++)
        senders[role] = cast(role, run_sender);
    allow_more();
    server_stop();

    for (unsigned i = 0; i < server_kills; i++) {
        live_and_die();
        perhaps_kill_senders();
        check_confirmed_lines();
    }

    server_start();
    orders->stop_sending = true;
    for (size_t role = 0; role < LENGTH(ROLES); role++)
        CHECK_EQ(child_wait(senders[role]), 0);
    check_everything(NULL, trails);
    server_start();
    for (size_t i = 0; i < LENGTH(subscribers); i++)
        WAIT_UNTIL(subscribers[i]->tally.items >= trails[0].tally.items + trails[1].tally.items);
    orders->stop_listening = true;
    for (size_t i = 0; i < LENGTH(subscribers); i++) {
        const struct tally *tally = &subscribers[i]->tally;
        CHECK_EQ(child_wait(listeners[i]), 0);
        tally_check_complete(tally);
        tally_check_ids(tally);
        CHECK_EQ(tally->order, trails[0].tally.order);
        CHECK_EQ(tally->items, trails[0].tally.items + trails[1].tally.items);
    }
    report(server_kills);
}

static void run_storm(void)
{
    storm((unsigned)atoi(strrchr(test_name(), '_') + 1), soaking() ? SOAK_KILLS : QUICK_KILLS);
}

/* Every fourth storm, from the first on, has sync_interval "always". */
__attribute__((constructor)) static void register_storms(void)
{
    for (int seed = 0; seed < (soaking() ? SOAK_STORMS : 2); seed++)
        test_register(__FILE__, text("kills_lose_double_and_reorder_nothing_%d", seed), run_storm,
                      NULL);
}

/* The same on three nodes and three NATS servers, with a subscriber on each node. */

enum mishap { LEADER_KILLED, LEADER_FROZEN, NODE_KILLED, NODE_CUT_OFF, MISHAPS };

static pid_t relays[MAX_NODES];
static struct subscriber *witnesses[MAX_NODES];

static void run_witness(void)
{
    subscriber_open(witnesses[casting]);
    orders->subscribed++;
    while (!orders->stop_listening)
        heard(witnesses[casting]);
}

/* Lets the senders go on, at a pace at which no file is rotated away before the test times out. */
static bool while_sending(bool done)
{
    static long long last;
    if (now_ms() - last >= 100) {
        last = now_ms();
        for (size_t role = 0; role < LENGTH(ROLES); role++)
            orders->allowance[role] = 40;
    }
    return done;
}

static void send_for(unsigned ms)
{
    long long end = now_ms() + ms;
    WAIT_UNTIL(while_sending(now_ms() >= end));
}

/* Until the nodes but `absent` have each delivered a further alarm from each of them. */
static void await_service(unsigned absent)
{
    unsigned due[MAX_SOURCES], sources = ledger->count;
    for (unsigned source = 0; source < sources; source++)
        due[source] = ledger->sources[source].begun;
    for (unsigned node = 0; node < MAX_NODES; node++)
        for (unsigned source = 0; source < MAX_NODES; source++)
            WAIT_UNTIL(while_sending(node == absent || source == absent ||
                                     witnesses[node]->tally.next[source] > due[source]));
}

static void suffer(enum mishap mishap)
{
    unsigned victim = mishap < NODE_KILLED ? nats_leader() : random_below(MAX_NODES);
    const struct subscriber *other = witnesses[(victim + 1) % MAX_NODES];
    unsigned silences = other->raised[SILENT_NODE];
    /* A node is always cut off beyond its lease, and half of the time it is dead for as long. */
    bool expires = mishap == NODE_CUT_OFF || (mishap == NODE_KILLED && random_below(2));
    send_for(random_below(300));
    server_select(victim);
    if (mishap == LEADER_KILLED)
        nats_kill(victim);
    else if (mishap == LEADER_FROZEN)
        nats_freeze(victim);
    else if (mishap == NODE_KILLED)
        server_kill();
    else
        CHECK_EQ(kill(relays[victim], SIGSTOP), 0);

    await_service(mishap < NODE_KILLED ? MAX_NODES : victim);
    /* The first three send the alarms that are waited for. */
    replace_sender(MAX_NODES + random_below(LENGTH(ROLES) - MAX_NODES));
    WAIT_UNTIL(while_sending(!expires || other->raised[SILENT_NODE] > silences));

    server_select(victim);
    if (mishap < NODE_KILLED)
        nats_revive(victim);
    else if (mishap == NODE_KILLED)
        server_start();
    else
        CHECK_EQ(kill(relays[victim], SIGCONT), 0);
    await_service(MAX_NODES);
}

static void start_cluster(pid_t listeners[MAX_NODES])
{
    nats_start(3);
    for (unsigned node = 0; node < MAX_NODES; node++) {
        server_select(node);
        configure(text("node_name = 'node%u'\ncluster.lease = '3s'", node));
        server_join(nats_relay(&relays[node]));
        server_start();
        witnesses[node] = subscriber_new();
        listeners[node] = cast(node, run_witness);
    }
    WAIT_UNTIL(orders->subscribed == MAX_NODES);
    /* One by one, so that source N is on node N. */
    for (size_t role = 0; role < LENGTH(ROLES); role++) {
        senders[role] = cast(role, run_sender);
        WAIT_UNTIL(ledger->count > role);
    }
    await_service(MAX_NODES);
}

static void run_cluster_storm(void)
{
    random_seed((unsigned)atoi(strrchr(test_name(), '_') + 1));
    node_count = MAX_NODES;
    ledger_open();
    orders = shared_memory(sizeof *orders);
    pid_t listeners[MAX_NODES];
    start_cluster(listeners);

    unsigned first = random_below(MISHAPS), extra = soaking() ? 6 : 0;
    for (unsigned i = 0; i < MISHAPS; i++)
        suffer((first + i) % MISHAPS);
    for (unsigned i = 0; i < extra; i++)
        suffer(i % 3 ? NODE_KILLED : NODE_CUT_OFF);

    orders->stop_sending = true;
    for (size_t role = 0; role < LENGTH(ROLES); role++)
        CHECK_EQ(child_wait(senders[role]), 0);
    /* The second round is in the order after all that the first has flushed. */
    for (unsigned node = 0; node < 2 * MAX_NODES; node++) {
        server_select(node % MAX_NODES);
        CHECK_EQ(shell("ntfsend && saflogger end"), 0);
    }
    for (unsigned node = 0; node < MAX_NODES; node++)
        WAIT_UNTIL(!tally_missing(&witnesses[node]->tally));
    orders->stop_listening = true;

    size_t items = 0;
    for (unsigned node = 0; node < MAX_NODES; node++) {
        CHECK_EQ(child_wait(listeners[node]), 0);
        tally_check_ids(&witnesses[node]->tally);
        CHECK_EQ(witnesses[node]->tally.order, witnesses[0]->tally.order);
        server_select(node);
        for (size_t i = 0; i < LENGTH(trails); i++)
            trails[i] = trail_start(1 << i);
        check_everything(NULL, trails);
        CHECK_EQ(trails[0].tally.order, witnesses[0]->tally.order);
        CHECK(!strstr(server_log(), "panicked"));
        for (size_t i = 0; node == 0 && i < LENGTH(trails); i++)
            items += trails[i].tally.items;
    }
    server_select(0);
    test_note("%u mishaps, %u leases run out; %zu items on each node", MISHAPS + extra,
              witnesses[0]->raised[SILENT_NODE], items);
}

__attribute__((constructor)) static void register_cluster_storms(void)
{
    for (int seed = 0; seed < (soaking() ? SOAK_STORMS / 2 : 1); seed++)
        test_register(__FILE__, text("a_cluster_loses_doubles_and_reorders_nothing_%d", seed),
                      run_cluster_storm, NULL);
}
