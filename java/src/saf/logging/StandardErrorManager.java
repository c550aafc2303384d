package saf.logging;

import java.util.Arrays;
import java.util.concurrent.TimeUnit;
import java.util.logging.ErrorManager;
import saf.internal.Text;

/**
 * The default ErrorManager: a line on standard error for each failure, up to ten of a kind in a minute.
 * The JDK's shows only a handler's first, so a late server would hide every later loss.
 */
final class StandardErrorManager extends ErrorManager {
    private static final int LINES_PER_MINUTE = 10;

    private final int[] shown = new int[FORMAT_FAILURE + 1];
    private long minuteBegan = System.nanoTime();

    @Override
    public synchronized void error(String message, Exception cause, int code) {
        if (System.nanoTime() - minuteBegan >= TimeUnit.MINUTES.toNanos(1)) {
            minuteBegan = System.nanoTime();
            Arrays.fill(shown, 0);
        }
        int kind = code >= 0 && code < shown.length ? code : GENERIC_FAILURE;
        if (shown[kind] < LINES_PER_MINUTE) {
            boolean last = ++shown[kind] == LINES_PER_MINUTE;
            print(message + (last ? " (no more of these for up to a minute)" : ""));
        }
    }

    /** For a failure that is no one handler's. */
    static void print(String message) {
        System.err.println("saf.logging: " + Text.printable(message));
    }
}
