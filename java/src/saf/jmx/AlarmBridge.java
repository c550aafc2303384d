package saf.jmx;

import java.lang.management.ManagementFactory;
import java.util.IdentityHashMap;
import java.util.Map;
import java.util.Objects;
import javax.management.MBeanServer;
import javax.management.Notification;
import javax.management.ObjectName;
import saf.internal.Daemon;
import saf.internal.Library;
import saf.internal.ServiceException;
import saf.internal.Text;

/**
 * Forwards the alarms and security alarms that the MBeans of one MBean server emit to the Notification
 * Service. Call {@link #start()} early, or run the JVM with {@code -javaagent:saf.jar}. java.md says
 * what an alarm looks like.
 *
 * <p>An alarm is sent in the thread that delivers it, and nothing is thrown there: what goes wrong is a
 * warning of the logger {@code saf.jmx}.
 */
public final class AlarmBridge implements AutoCloseable {
    private static final String VENDORS_PROPERTY = "saf.jmx.vendors";

    /** A second bridge on one server would double every alarm. */
    private static final Map<MBeanServer, AlarmBridge> RUNNING = new IdentityHashMap<>();

    private final MBeanServer server;
    private final Vendors vendors;
    private final Emitters emitters;
    private final AlarmCourier courier = new AlarmCourier();
    private final Thread exitHook = Daemon.of("saf-exit", this::beforeExit);

    private AlarmBridge(MBeanServer server, Vendors vendors) {
        this.server = server;
        this.vendors = vendors;
        this.emitters = new Emitters(server, this::forward);
    }

    /** As {@link #start(MBeanServer, String)}, for the platform's MBean server and with no table given. */
    public static AlarmBridge start() {
        return start(ManagementFactory.getPlatformMBeanServer(), null);
    }

    /**
     * Starts a bridge, or returns the one that the MBean server has. If safd is not there yet, alarms
     * wait for it.
     *
     * @param server where the MBeans are
     * @param vendors a table such as {@code "uk.co.acme=314,com.example=32473"}; or null for that of the
     *     running bridge, or else the system property {@code saf.jmx.vendors}
     * @return the bridge
     * @throws IllegalArgumentException if the table is malformed
     * @throws IllegalStateException if the native library cannot be loaded, or the server has a bridge
     *     with another table
     */
    public static AlarmBridge start(MBeanServer server, String vendors) {
        Objects.requireNonNull(server, "server");
        Vendors table = new Vendors(vendors == null ? System.getProperty(VENDORS_PROPERTY, "") : vendors);
        try {
            Library.load();
        } catch (ServiceException e) {
            throw new IllegalStateException(e.getMessage(), e);
        }
        synchronized (RUNNING) {
            AlarmBridge bridge = RUNNING.get(server);
            if (bridge == null) {
                bridge = new AlarmBridge(server, table);
                bridge.open();
                RUNNING.put(server, bridge);
            } else if (vendors != null && !table.toString().equals(bridge.vendors.toString())) {
                throw new IllegalStateException(
                        "the MBean server has a bridge already, with the vendors " + Text.quoted(bridge.vendors));
            }
            return bridge;
        }
    }

    /**
     * What {@code -javaagent:saf.jar=VENDORS} calls. If the bridge cannot start, the JVM ends with status
     * 1, so that no application runs without its alarms unnoticed.
     *
     * @param vendors the table, or null
     */
    public static void premain(String vendors) {
        try {
            start(ManagementFactory.getPlatformMBeanServer(), vendors);
        } catch (IllegalArgumentException | IllegalStateException e) {
            Warnings.print(e.getMessage());
            System.exit(1);
        }
    }

    /** The MBean server that the application registers its emitters in. */
    public MBeanServer getMBeanServer() {
        return server;
    }

    /** Stops listening, and ends the session. The alarms that were sent stand. */
    @Override
    public void close() {
        synchronized (RUNNING) {
            if (!RUNNING.remove(server, this)) {
                return;
            }
        }
        emitters.stop();
        courier.close();
        try {
            Runtime.getRuntime().removeShutdownHook(exitHook);
        } catch (IllegalStateException e) {
            // The JVM is exiting, and the hook finds nothing to do.
        }
    }

    private void open() {
        Runtime.getRuntime().addShutdownHook(exitHook);
        courier.start();
        emitters.start();
    }

    private void forward(Notification notification, ObjectName emitter) {
        try {
            courier.submit(new Alarm(notification, emitter, vendors,
                    fault -> warn(notification, emitter, "is sent with its text unfinished", fault)));
        } catch (Malformed | ServiceException e) {
            warn(notification, emitter, "is skipped", e.getMessage());
        } catch (RuntimeException | LinkageError | AssertionError | StackOverflowError e) {
            warn(notification, emitter, "is skipped", "userData: reading it threw " + e);
        }
    }

    private static void warn(Notification notification, ObjectName emitter, String outcome, String fault) {
        Warnings.log("notification " + notification.getSequenceNumber() + " of " + Text.quoted(emitter) + " " + outcome
                + ": " + fault);
    }

    /**
     * This does not close. Hooks run in no order, and the application's own may still clear its alarms.
     * The session ends with the process.
     */
    private void beforeExit() {
        String waiting = courier.flush();
        if (waiting != null) {
            Warnings.print("lost at the exit: " + waiting);
        }
    }
}
