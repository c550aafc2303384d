package saf.internal;

import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.List;
import java.util.Queue;

/**
 * Gets items into a session's outbox, in order, whether or not there is a session yet.
 *
 * <p>A session outlasts restarts of the server by itself. This covers the rest: a JVM that starts
 * before the server, a stream that cannot be opened, a full outbox, and an evicted node. Items then
 * wait in a bounded backlog, and a thread tries again for as long as that lasts.
 *
 * <p>{@code opening} is locked before {@code this}. Senders take only {@code this}, so an open that
 * hangs in the background does not hold them up. Troubles are told with neither lock held, since
 * telling runs the application's code.
 *
 * @param <S> a session
 * @param <T> an item
 */
public abstract class Courier<S, T> {
    private static final int MAX_ITEMS = 10_000;
    private static final int MAX_BYTES = 4 << 20;
    private static final long FIRST_PAUSE_MILLIS = 20;
    private static final long LONGEST_PAUSE_MILLIS = 1000;

    /** What went wrong. */
    public enum Trouble { OPEN, SEND, FLUSH, CLOSE }

    private final String noun;
    private final Object opening = new Object();
    /** Each thread tells its own, so a call has reported its troubles when it returns. */
    private final ThreadLocal<List<Runnable>> untold = new ThreadLocal<>();
    private final Queue<T> backlog = new ArrayDeque<>();
    private int backlogBytes;
    private volatile S session;
    /** Why items have to wait, or null. */
    private String obstacle;
    private boolean retrying;
    private volatile boolean closed;

    /** {@code noun} is what messages call the items, in the plural. */
    protected Courier(String noun) {
        this.noun = noun;
    }

    protected abstract S open() throws ServiceException;

    /** Puts an item into the outbox. Only one thread at a time does. */
    protected abstract void send(S to, T item) throws ServiceException;

    /** Waits until the server has dealt with what was sent. */
    protected abstract void settle(S with);

    /** What {@link Native} knows the session by. */
    protected abstract long handleOf(S open);

    protected abstract int sizeOf(T item);

    /** Tells the application, and throws nothing. */
    protected abstract void tell(Trouble trouble, String message);

    /** Has a trouble told once no lock is held. */
    protected final void note(Trouble trouble, String message) {
        if (untold.get() == null) {
            untold.set(new ArrayList<>());
        }
        untold.get().add(() -> tell(trouble, message));
    }

    /** The session, or null. */
    public final S session() {
        return session;
    }

    public final boolean isClosed() {
        return closed;
    }

    /** Opens the first session, or begins to try. */
    public final void start() {
        catchUp();
        tellTroubles();
    }

    /** Ends the session, runs {@code change}, and opens another. Senders wait meanwhile, so nothing is lost. */
    protected final void reopen(Runnable change) {
        synchronized (opening) {
            synchronized (this) {
                if (session != null) {
                    settle(session);
                    discardSession();
                }
                change.run();
                catchUp();
            }
        }
        tellTroubles();
    }

    /** Sends an item or puts it into the backlog. If this throws, the item is lost. */
    public final void submit(T item) throws ServiceException {
        try {
            sendOrKeep(item);
        } finally {
            tellTroubles();
        }
    }

    /** Tries the backlog once more, and waits for the server. Returns what is still waiting, or null. */
    public final String flush() {
        if (waiting() != null) {
            emptyOutbox();
            catchUp();
        }
        S current = session;
        if (current != null) {
            settle(current);
        }
        tellTroubles();
        return waiting();
    }

    /** Flushes, and ends the session. */
    public final void close() {
        flush();
        synchronized (opening) {
            synchronized (this) {
                if (!backlog.isEmpty()) {
                    note(Trouble.CLOSE, "lost at the close: " + waiting());
                }
                closed = true;
                backlog.clear();
                discardSession();
            }
        }
        tellTroubles();
    }

    /** This also makes the session look for a server that has just come back. */
    private void emptyOutbox() {
        S current = session;
        try {
            if (current != null) {
                Native.flush(handleOf(current));
            }
        } catch (ServiceException e) {
            // The next send meets the same obstacle.
        }
    }

    private synchronized String waiting() {
        return backlog.isEmpty() ? null : backlog.size() + " of the " + noun + " could not be sent: " + obstacle;
    }

    private synchronized void sendOrKeep(T item) throws ServiceException {
        if (session != null && !backlog.isEmpty()) {
            // Left to the thread, a fast sender would overflow the backlog of a server that has recovered.
            sendBacklog();
        }
        if (closed || session != null && backlog.isEmpty() && trySend(item)) {
            return;
        }
        if (backlog.size() >= MAX_ITEMS || backlogBytes + sizeOf(item) > MAX_BYTES) {
            throw new ServiceException(ServiceException.NO_RESOURCES,
                    backlog.size() + " " + noun + " are waiting already: " + obstacle);
        }
        backlog.add(item);
        backlogBytes += sizeOf(item);
        keepTrying();
    }

    /** Returns false if the item has to wait. */
    private boolean trySend(T item) throws ServiceException {
        try {
            send(session, item);
            return true;
        } catch (ServiceException e) {
            if (e.code == ServiceException.UNAVAILABLE) {
                discardSession();
            } else if (e.code != ServiceException.TRY_AGAIN) {
                throw e;
            }
            obstacle = e.getMessage();
            return false;
        }
    }

    /** Opens a session if there is none, and sends what it takes of the backlog. */
    private void catchUp() {
        synchronized (opening) {
            if (closed) {
                return;
            }
            try {
                if (session == null) {
                    Library.load();
                    session = open();
                }
                sendBacklog();
            } catch (ServiceException e) {
                failedToOpen(e.getMessage());
            }
        }
    }

    private synchronized void failedToOpen(String reason) {
        if (!reason.equals(obstacle)) {
            note(Trouble.OPEN, reason + "; " + noun + " wait until that is mended");
        }
        obstacle = reason;
        keepTrying();
    }

    private synchronized void sendBacklog() {
        while (!backlog.isEmpty()) {
            try {
                if (session == null || !trySend(backlog.peek())) {
                    keepTrying();
                    return;
                }
            } catch (ServiceException e) {
                note(Trouble.SEND, "one of the " + noun + " that waited is lost: " + e.getMessage());
            }
            backlogBytes -= sizeOf(backlog.remove());
        }
        obstacle = null;
    }

    private void discardSession() {
        S ended = session;
        session = null;
        try {
            if (ended != null) {
                Native.close(handleOf(ended));
            }
        } catch (ServiceException e) {
            note(Trouble.CLOSE, e.getMessage());
        }
    }

    private void keepTrying() {
        if (!retrying) {
            Daemon.of("saf-retry", this::retry).start();
            retrying = true;
        }
    }

    private void retry() {
        for (long pause = FIRST_PAUSE_MILLIS; isBehind(); pause = Math.min(2 * pause, LONGEST_PAUSE_MILLIS)) {
            try {
                Thread.sleep(pause);
            } catch (InterruptedException e) {
                // Only the close ends this thread: items would be stranded without it.
            }
            catchUp();
            tellTroubles();
        }
    }

    private synchronized boolean isBehind() {
        retrying = !closed && (session == null || !backlog.isEmpty());
        return retrying;
    }

    private void tellTroubles() {
        List<Runnable> troubles = untold.get();
        if (troubles != null) {
            untold.remove();
            troubles.forEach(Runnable::run);
        }
    }
}
