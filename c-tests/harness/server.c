/* The test's own safd: a child of the test's process that serves from the current directory and
 * appends what it prints to safd.out. There is at most one at a time for each node. */

#include "harness.h"

#include <fcntl.h>
#include <spawn.h>
#include <sys/stat.h>
#include <sys/wait.h>

static struct node {
    pid_t server;
    /* The length of safd.out when it was launched. */
    size_t logged_before;
    const char *options;
} nodes[MAX_NODES], *node = nodes;

void server_select(unsigned index)
{
    CHECK_LT(index, MAX_NODES);
    node = &nodes[index];
    const char *directory = index ? text("%s/node%u", test_directory(), index) : test_directory();
    mkdir(directory, 0700);
    CHECK_EQ(chdir(directory), 0);
    setenv("SAF_SOCKET", text("%s/safd.sock", directory), 1);
    setenv("SAF_LOG_ROOT", text("%s/log", directory), 1);
}

void server_join(const char *urls)
{
    node->options = text("--nats %s", urls);
}

void server_configure(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    file_write("safd.toml", text_from(format, arguments));
    va_end(arguments);
}

void server_launch(const char *launcher)
{
    CHECK_EQ(node->server, 0);
    node->logged_before = strlen(server_log());
    char *directory = getcwd(NULL, 0);
    char *command[] = {"/bin/sh", "-c",
                       text("exec %s \"$0\" --dir \"$1\" %s", launcher, node->options ?: ""),
                       text("%s/bin/safd", test_prefix()), directory, NULL};
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_addopen(&actions, 1, "safd.out", O_WRONLY | O_CREAT | O_APPEND, 0600);
    posix_spawn_file_actions_adddup2(&actions, 1, 2);
    int error = posix_spawn(&node->server, command[0], &actions, NULL, command, environ);
    if (error)
        FAIL("cannot run %s: %s", command[0], strerror(error));
    posix_spawn_file_actions_destroy(&actions);
    free(directory);
}

bool server_is_ready(void)
{
    const char *news = server_log() + node->logged_before;
    return occurrences(news, "ready") > occurrences(news, "already");
}

bool server_has_ended(void)
{
    siginfo_t info = {0};
    CHECK_EQ(waitid(P_PID, (id_t)node->server, &info, WEXITED | WNOHANG | WNOWAIT), 0);
    return info.si_pid != 0;
}

void server_start(void)
{
    server_launch("");
    WAIT_UNTIL(server_is_ready() || server_has_ended());
    if (server_has_ended())
        FAIL("safd ended as it started, with status %d", child_wait(node->server));
    /* A node is also ready once it has found that NATS has no leader yet. */
    WAIT_UNTIL(!in_cluster() || strstr(server_log() + node->logged_before, "joined"));
}

static void signal_server(int number)
{
    CHECK(node->server > 0);
    CHECK_EQ(kill(node->server, number), 0);
}

static void end_server(int number, int expected_status)
{
    signal_server(number);
    int server_status = child_wait(node->server);
    node->server = 0;
    CHECK_EQ(server_status, expected_status);
}

void server_stop(void)
{
    end_server(SIGTERM, 0);
}

void server_kill(void)
{
    end_server(SIGKILL, 128 + SIGKILL);
}

void server_restart(void)
{
    server_stop();
    server_start();
}

void server_pause(void)
{
    signal_server(SIGSTOP);
    child_await_stop(node->server);
}

void server_resume(void)
{
    signal_server(SIGCONT);
}

void server_reload(void)
{
    CHECK_EQ(shell("safctl reload"), 0);
}

pid_t server_pid(void)
{
    return node->server;
}

const char *server_log(void)
{
    return access("safd.out", F_OK) == 0 ? file_read("safd.out", NULL) : "";
}
