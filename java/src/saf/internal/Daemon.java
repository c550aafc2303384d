package saf.internal;

/** Our threads, which keep neither the JVM nor the class loader of whoever caused them alive. */
public final class Daemon {
    private Daemon() {}

    /** A thread that has not been started. */
    public static Thread of(String name, Runnable work) {
        Thread thread = new Thread(work, name);
        thread.setDaemon(true);
        thread.setContextClassLoader(Daemon.class.getClassLoader());
        return thread;
    }
}
