/* The test's own NATS servers, each with its files in natsN/. They listen on a loopback address
 * that is the test's alone, so their ports stay free while they are down. */

#include "harness.h"

#include <arpa/inet.h>
#include <errno.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/socket.h>
#include <sys/stat.h>

enum { MAX_SERVERS = 3, MAX_RELAYED = 256 };

static struct {
    struct sockaddr_in clients, routes, relay;
    const char *directory;
    pid_t pid;
    bool frozen;
} servers[MAX_SERVERS];
static unsigned server_count;

/* Listens on a free port, and fills in `address`. */
static int listen_anywhere(struct sockaddr_in *address)
{
    in_addr_t host = 127u << 24 | ((unsigned)getpgrp() & 0xffff) << 8 | 254;
    *address = (struct sockaddr_in){.sin_family = AF_INET, .sin_addr = {htonl(host)}};
    socklen_t size = sizeof *address;
    int listener = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    CHECK(bind(listener, address, size) == 0 && listen(listener, 128) == 0);
    CHECK_EQ(getsockname(listener, address, &size), 0);
    return listener;
}

static int connect_to(const struct sockaddr_in *address)
{
    int connection = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (connect(connection, address, sizeof *address) == 0)
        return connection;
    close(connection);
    return -1;
}

static const char *address_text(const struct sockaddr_in *address)
{
    return text("%s:%d", inet_ntoa(address->sin_addr), ntohs(address->sin_port));
}

static const char *urls(bool relayed)
{
    const char *list = "";
    for (unsigned i = 0; i < server_count; i++)
        list = text("%s%snats://%s", list, i ? "," : "",
                    address_text(relayed ? &servers[i].relay : &servers[i].clients));
    return list;
}

const char *nats_start(unsigned count)
{
    if (!*(getenv("NATS_SERVER") ?: ""))
        test_skip("nats-server cannot be installed");
    CHECK(server_count == 0 && count >= 1 && count <= MAX_SERVERS);
    server_count = count;
    int held[MAX_SERVERS][2];
    const char *routes = "";
    for (unsigned i = 0; i < count; i++) {
        held[i][0] = listen_anywhere(&servers[i].clients);
        held[i][1] = listen_anywhere(&servers[i].routes);
        routes = text("%s\"nats://%s\"\n", routes, address_text(&servers[i].routes));
    }
    for (unsigned i = 0; i < count; i++) {
        close(held[i][0]);
        close(held[i][1]);
        const char *directory = servers[i].directory = text("%s/nats%u", test_directory(), i);
        CHECK_EQ(mkdir(directory, 0700), 0);
        const char *cluster = text("cluster { name: test, listen: %s, routes: [%s] }",
                                   address_text(&servers[i].routes), routes);
        file_write(text("%s/conf", directory),
                   text("server_name: s%u\nlisten: %s\njetstream { store_dir: store }\n%s\n", i,
                        address_text(&servers[i].clients), count > 1 ? cluster : ""));
    }
    for (unsigned i = 0; i < count; i++)
        nats_revive(i);
    return urls(false);
}

/* It is nobody's child but in the test's process group, so no test comes across it in wait(). */
void nats_revive(unsigned index)
{
    if (!servers[index].pid)
        servers[index].pid = atoi(shell_output(
            "cd '%s' && { \"$NATS_SERVER\" --config conf >>log 2>&1 & echo $!; }",
            servers[index].directory));
    CHECK(servers[index].pid > 0 && kill(servers[index].pid, SIGCONT) == 0);
    servers[index].frozen = false;
    WAIT_UNTIL(close(connect_to(&servers[index].clients)) == 0);
}

void nats_kill(unsigned index)
{
    CHECK(servers[index].pid > 0 && kill(servers[index].pid, SIGKILL) == 0);
    WAIT_UNTIL(close(connect_to(&servers[index].clients)) != 0);
    servers[index].pid = 0;
}

void nats_freeze(unsigned index)
{
    CHECK(servers[index].pid > 0 && kill(servers[index].pid, SIGSTOP) == 0);
    servers[index].frozen = true;
}

/* The leader as one server names it, or -1. */
static int ask_for_leader(unsigned index)
{
    static const char field[] = "\"leader\":\"s";
    char answer[8192] = "";
    int connection = connect_to(&servers[index].clients), leader = -1;
    dprintf(connection, "CONNECT {}\r\nSUB to 1\r\nPUB $JS.API.STREAM.INFO.SAF_saf to 0\r\n\r\n");
    for (size_t size = 0; leader < 0 && readable(connection, 1000);) {
        ssize_t count = read(connection, answer + size, sizeof answer - 1 - size);
        if (count <= 0)
            break;
        size += (size_t)count;
        const char *found = strstr(answer, field);
        if (found && found[strlen(field)])
            leader = found[strlen(field)] - '0';
    }
    close(connection);
    return leader;
}

static bool is_up(int index)
{
    return index >= 0 && servers[index].pid && !servers[index].frozen;
}

unsigned nats_leader(void)
{
    int leader;
    WAIT_UNTIL(is_up(leader = ask_for_leader(is_up(0) ? 0 : 1)));
    return (unsigned)leader;
}

/* The listeners come first, one for each server. After them, 2N and 2N + 1 are joined. */
static struct pollfd relayed[2 * MAX_SERVERS + MAX_RELAYED];

static void relay_accept(unsigned server)
{
    size_t slot = 2 * MAX_SERVERS;
    while (relayed[slot].fd >= 0)
        CHECK_LT(slot += 2, LENGTH(relayed));
    int near = accept(relayed[server].fd, NULL, NULL), far = connect_to(&servers[server].clients);
    if (near < 0 || far < 0) {
        close(near);
        close(far);
        return;
    }
    for (int end = 0; end < 2; end++) {
        relayed[slot + end] = (struct pollfd){end ? far : near, POLLIN, 0};
        setsockopt(relayed[slot + end].fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    }
}

/* Takes no more than it can pass on, so that a frozen server holds up only its own traffic. */
static void relay_carry(size_t from)
{
    char bytes[1 << 16];
    ssize_t count = recv(relayed[from].fd, bytes, sizeof bytes, MSG_PEEK);
    if (count > 0)
        count = send(relayed[from ^ 1].fd, bytes, (size_t)count, MSG_DONTWAIT | MSG_NOSIGNAL);
    if (count > 0) {
        CHECK_EQ(recv(relayed[from].fd, bytes, (size_t)count, 0), count);
    } else if (count < 0 && errno == EAGAIN) {
        usleep(1000);
    } else {
        close(relayed[from].fd);
        close(relayed[from ^ 1].fd);
        relayed[from] = relayed[from ^ 1] = (struct pollfd){.fd = -1};
    }
}

static void run_relay(void)
{
    while (poll(relayed, LENGTH(relayed), -1) > 0 || errno == EINTR)
        for (unsigned i = 0; i < LENGTH(relayed); i++)
            if (relayed[i].revents)
                i < server_count ? relay_accept(i) : relay_carry(i);
}

const char *nats_relay(pid_t *relay)
{
    for (unsigned i = 0; i < LENGTH(relayed); i++)
        relayed[i] = (struct pollfd){i < server_count ? listen_anywhere(&servers[i].relay) : -1,
                                     POLLIN, 0};
    *relay = child_start(run_relay);
    for (unsigned i = 0; i < server_count; i++)
        close(relayed[i].fd);
    return urls(true);
}
