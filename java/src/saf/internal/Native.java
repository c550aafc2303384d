package saf.internal;

/**
 * The methods of libsafjni.so, which is src/jni. A session is a number, and is safe to use from any
 * thread and after its close. {@link Library#load} must have returned before any call.
 */
public final class Native {
    /** Changes with these methods and with the order of any {@link Fields}, here and in Rust. */
    static final int REVISION = 1;

    private Native() {}

    static native int revision();

    /** Starts a session for alarms. */
    public static native long connect() throws ServiceException;

    /** Sends an alarm, correlated with {@code raise} unless that is 0, and returns its id. */
    public static native long send(long session, byte[] alarm, long raise) throws ServiceException;

    /** Starts a session with one log stream. Gives the session, and a warning or null. */
    public static native byte[] open(byte[] settings) throws ServiceException;

    /** Puts a record into the outbox. {@code number} counts the session's records from 1. */
    public static native void write(long session, long number, long time, int severity, byte[] body)
            throws ServiceException;

    /**
     * Waits for events of a log stream, or for the end of its session. Gives the number of the last
     * record that was dealt with or 0, the new severity filter or -1, how many records were refused,
     * and why or null.
     */
    public static native byte[] awaitNews(long session) throws ServiceException;

    /** Waits until the server has all that the session sent. */
    public static native void flush(long session) throws ServiceException;

    /** Ends a session. What it sent still takes effect. */
    public static native void close(long session) throws ServiceException;
}
