import java.lang.management.ManagementFactory;
import java.lang.reflect.Proxy;
import java.util.HashMap;
import java.util.Map;
import java.util.concurrent.Executor;
import javax.management.JMException;
import javax.management.MBeanServer;
import javax.management.Notification;
import javax.management.NotificationBroadcasterSupport;
import javax.management.ObjectName;
import javax.management.openmbean.CompositeData;

/** An MBean that emits whatever a test wants. */
class Device extends NotificationBroadcasterSupport implements DeviceMBean {
    static final MBeanServer PLATFORM = ManagementFactory.getPlatformMBeanServer();
    static final String SUBTYPE = "uk.co.acme.myapp.connection.setupfailure";
    static final int CLEARED = 0, MINOR = 3, MAJOR = 4;

    Device() {}

    Device(Executor deliveries) {
        super(deliveries);
    }

    static ObjectName named(String dn) throws JMException {
        return new ObjectName("test:dn=" + ObjectName.quote(dn));
    }

    static Device registered(String dn) throws JMException {
        return registered(named(dn));
    }

    static Device registered(ObjectName name) throws JMException {
        Device device = new Device();
        PLATFORM.registerMBean(device, name);
        return device;
    }

    void emit(String message, Object... items) {
        sendNotification(alarm("alarm.communication", message, items));
    }

    /**
     * {@code items} are keys and values, beside a subtype and a severity that they can replace. They are in a
     * CompositeData of the application's own, which unlike the JDK's can hold any array.
     */
    Notification alarm(String type, String message, Object... items) {
        Map<Object, Object> data = new HashMap<>(Map.of("subtype", SUBTYPE, "severity", MINOR));
        for (int i = 0; i < items.length; i += 2) {
            data.put(items[i], items[i + 1]);
        }
        Notification alarm = new Notification("org.saforum.ntf." + type, this, 7, message);
        alarm.setUserData(Proxy.newProxyInstance(Device.class.getClassLoader(), new Class<?>[] {CompositeData.class},
                (proxy, call, key) -> call.getName().equals("get") ? data.get(key[0]) : data.containsKey(key[0])));
        return alarm;
    }
}
