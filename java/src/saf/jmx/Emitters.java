package saf.jmx;

import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.BiConsumer;
import javax.management.InstanceNotFoundException;
import javax.management.JMException;
import javax.management.MBeanServer;
import javax.management.MBeanServerDelegate;
import javax.management.MBeanServerNotification;
import javax.management.Notification;
import javax.management.NotificationBroadcaster;
import javax.management.NotificationFilter;
import javax.management.NotificationListener;
import javax.management.ObjectName;
import saf.internal.Text;

/**
 * Listens for alarms to every emitter in an MBean server, present and future.
 *
 * <p>The server announces a registration in the registering thread, so an MBean is heard from its
 * {@code postRegister} on. A listener cannot be taken off an MBean that has been unregistered, and would
 * double its alarms if it came back. So each registration gets a listener of its own, which counts only
 * while it is in the map. There is no lock, since adding a listener runs the MBean's code.
 */
final class Emitters {
    /** The JVM's own MBeans send no alarms, and some start costly work for any listener. */
    private static final List<String> JVM_DOMAINS =
            Arrays.asList("java.lang", "com.sun.management", "jdk.management.jfr", "JMImplementation");

    private final MBeanServer server;
    private final BiConsumer<Notification, ObjectName> alarms;
    private final Map<ObjectName, Listener> listeners = new ConcurrentHashMap<>();
    private final NotificationListener registrations = (notification, handback) -> follow(notification);

    Emitters(MBeanServer server, BiConsumer<Notification, ObjectName> alarms) {
        this.server = server;
        this.alarms = alarms;
    }

    void start() {
        try {
            server.addNotificationListener(MBeanServerDelegate.DELEGATE_NAME, registrations, null, null);
        } catch (InstanceNotFoundException e) {
            throw new IllegalArgumentException("the MBean server has no delegate", e);
        }
        for (ObjectName name : server.queryNames(null, null)) {
            if (!listeners.containsKey(name)) {
                listenTo(name);
            }
        }
    }

    void stop() {
        remove(MBeanServerDelegate.DELEGATE_NAME, registrations);
        listeners.forEach(this::remove);
        listeners.clear();
    }

    private void follow(Notification notification) {
        if (notification instanceof MBeanServerNotification) {
            ObjectName name = ((MBeanServerNotification) notification).getMBeanName();
            Listener listener = listeners.get(name);
            if (notification.getType().equals(MBeanServerNotification.REGISTRATION_NOTIFICATION)) {
                listenTo(name);
            } else if (listener != null && !server.isRegistered(name)) {
                // Otherwise another thread has taken the name meanwhile, and the listener may be its.
                listeners.remove(name, listener);
            }
        }
    }

    private void listenTo(ObjectName name) {
        Listener listener = new Listener(name);
        try {
            if (!JVM_DOMAINS.contains(name.getDomain())
                    && server.isInstanceOf(name, NotificationBroadcaster.class.getName())) {
                listeners.put(name, listener);
                server.addNotificationListener(name, listener, listener, null);
            }
        } catch (InstanceNotFoundException e) {
            listeners.remove(name, listener);
        } catch (RuntimeException e) {
            listeners.remove(name, listener);
            Warnings.log("cannot listen to " + Text.quoted(name) + ": " + e);
        }
    }

    private void remove(ObjectName name, NotificationListener listener) {
        try {
            server.removeNotificationListener(name, listener);
        } catch (JMException | RuntimeException e) {
            // The MBean has gone or keeps the listener, which no longer counts.
        }
    }

    private static boolean isAlarm(Notification notification) {
        String type = notification.getType();
        return type != null && type.startsWith(Alarm.TYPE_PREFIX);
    }

    private final class Listener implements NotificationListener, NotificationFilter {
        private static final long serialVersionUID = 1;

        private final ObjectName name;
        /** Not every emitter applies the filter. */
        private volatile boolean filtered;

        Listener(ObjectName name) {
            this.name = name;
        }

        /** Past the filter, the server would put a stale listener's name into the source, for all to see. */
        @Override
        public boolean isNotificationEnabled(Notification notification) {
            filtered = true;
            return isAlarm(notification) && counts();
        }

        /** What has passed the filter stands: an emitter's executor may deliver it after the MBean has gone. */
        @Override
        public void handleNotification(Notification notification, Object handback) {
            if (isAlarm(notification) && (filtered || counts())) {
                alarms.accept(notification, name);
            }
        }

        private boolean counts() {
            return listeners.get(name) == this;
        }
    }
}
