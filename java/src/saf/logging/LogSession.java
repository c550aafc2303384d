package saf.logging;

import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import saf.internal.Daemon;
import saf.internal.Fields;
import saf.internal.Native;
import saf.internal.ServiceException;

/** One opening of a stream, and the thread that hears of its acknowledgements and its filter. */
final class LogSession {
    private static final int SETTLE_SECONDS = 10;

    /** What the open had to say although it succeeded, or null. */
    final String warning;
    final long handle;

    private final Thread listener;
    private volatile int filter = Severity.ALL;
    private volatile long written;
    /** The last record that is in the file, was filtered out, or was reported as refused. */
    private long settled;
    private boolean ended;

    LogSession(byte[] stream, Consumer<String> refusals) throws ServiceException {
        Fields reply = new Fields(Native.open(stream));
        handle = reply.nextLong();
        warning = reply.nextText();
        listener = Daemon.of("saf-log", () -> listen(refusals));
        listener.start();
    }

    /** The stream's {@code SaLogSeverityFlagsT}. */
    int filter() {
        return filter;
    }

    /** For one thread at a time. */
    void write(long time, int severity, byte[] body) throws ServiceException {
        Native.write(handle, written + 1, time, severity, body);
        written++;
    }

    /** Waits until all that was written is settled. Returns why it is not, or null. */
    String settle() {
        long wanted = written;
        // An ErrorManager may flush, and the listener cannot wait for itself.
        if (Thread.currentThread() == listener || await(wanted, 0)) {
            return null;
        }
        try {
            // Without a server this fails at once.
            Native.flush(handle);
        } catch (ServiceException e) {
            return e.getMessage();
        }
        return await(wanted, SETTLE_SECONDS) ? null : "the server has not written them in " + SETTLE_SECONDS + " s";
    }

    /** An interrupt is kept for the caller, and does not cut the wait short. */
    private synchronized boolean await(long number, int seconds) {
        long left = TimeUnit.SECONDS.toNanos(seconds);
        long deadline = System.nanoTime() + left;
        boolean interrupted = false;
        for (; settled < number && !ended && left > 0; left = deadline - System.nanoTime()) {
            try {
                TimeUnit.NANOSECONDS.timedWait(this, left);
            } catch (InterruptedException e) {
                interrupted = true;
            }
        }
        if (interrupted) {
            Thread.currentThread().interrupt();
        }
        return settled >= number || ended;
    }

    private void listen(Consumer<String> refusals) {
        try {
            while (true) {
                Fields news = new Fields(Native.awaitNews(handle));
                long last = news.nextLong();
                int newFilter = news.nextInt();
                int refused = news.nextInt();
                if (newFilter >= 0) {
                    filter = newFilter;
                }
                if (refused > 0) {
                    refusals.accept("the server refused " + refused + " of the records: " + news.nextText());
                }
                synchronized (this) {
                    settled = Math.max(settled, last);
                    notifyAll();
                }
            }
        } catch (ServiceException e) {
            // The session was closed, or its node evicted. Let the next record through to find out.
            filter = Severity.ALL;
        } finally {
            synchronized (this) {
                ended = true;
                notifyAll();
            }
        }
    }
}
