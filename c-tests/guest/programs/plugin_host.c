/* Loads and unloads the libraries again and again, as a host of plugins does, and at last with
 * handles still open. It then stops itself, so that the server can be restarted, and forks. */

#undef NDEBUG
#include <assert.h>
#include <dlfcn.h>
#include <pthread.h>
#include <saLog.h>
#include <signal.h>
#include <stdbool.h>
#include <sys/wait.h>
#include <unistd.h>

#define CALL(library, function, ...) \
    assert(((__typeof__(function) *)dlsym(library, #function))(__VA_ARGS__) == SA_AIS_OK)

/* Every thread has these on its stack, the libraries' own too. */
__thread char thread_locals[1 << 20];

/* On a thread of its own, which ends after the unloading and so runs any destructors late. */
static void *load_and_unload(void *finalize)
{
    void *ntf_library = dlopen("libSaNtf.so.0", RTLD_NOW);
    void *log_library = dlopen("libSaLog.so.1", RTLD_NOW);
    assert(ntf_library && log_library);
    SaNtfHandleT ntf;
    SaLogHandleT log;
    CALL(ntf_library, saNtfInitialize, &ntf, NULL, &(SaVersionT){'A', 1, 1});
    CALL(log_library, saLogInitialize, &log, NULL, &(SaVersionT){'A', 2, 1});
    if (*(bool *)finalize) {
        CALL(ntf_library, saNtfFinalize, ntf);
        CALL(log_library, saLogFinalize, log);
    }
    assert(dlclose(ntf_library) == 0 && dlclose(log_library) == 0);
    return NULL;
}

static void run(bool finalize)
{
    pthread_t thread;
    assert(pthread_create(&thread, NULL, load_and_unload, &finalize) == 0);
    assert(pthread_join(thread, NULL) == 0);
}

int main(void)
{
    for (int round = 0; round < 20; round++)
        run(true);
    run(false);
    raise(SIGSTOP);

    pid_t child = fork();
    if (child == 0)
        _exit(0);
    int status;
    assert(waitpid(child, &status, 0) == child && status == 0);
    run(true);
}
