/* Calls into either library. Nothing here waits for longer than PATIENCE_S. */
#include "bench.h"

#include <poll.h>

SaNameT name_from(const char *text) {
    SaNameT name = {.length = strlen(text)};
    memcpy(name.value, text, name.length);
    return name;
}

void await_input(int descriptor) {
    struct pollfd wanted = {descriptor, POLLIN, 0};
    if (poll(&wanted, 1, PATIENCE_S * 1000) < 1) errx(1, "an item is missing after %d s", PATIENCE_S);
}

bool must_repeat(SaAisErrorT result, int64_t *deadline, const char *call) {
    if (result == SA_AIS_OK) return false;
    if (*deadline == 0) *deadline = clock_ns() + PATIENCE_S * SA_TIME_ONE_SECOND;
    if (result != SA_AIS_ERR_TRY_AGAIN || clock_ns() > *deadline) errx(1, "error %d from %s", result, call);
    usleep(100);
    return true;
}
