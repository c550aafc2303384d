import java.lang.management.ManagementFactory;
import javax.management.JMException;
import javax.management.Notification;
import javax.management.NotificationBroadcasterSupport;
import javax.management.ObjectName;
import javax.management.openmbean.ArrayType;
import javax.management.openmbean.CompositeDataSupport;
import javax.management.openmbean.CompositeType;
import javax.management.openmbean.OpenType;
import javax.management.openmbean.SimpleType;

/** Raises and clears an alarm with the standard API alone. The agent in saf.jar forwards both. */
public class Link {
    public static void main(String[] arguments) throws JMException {
        Connection connection = new Connection();
        ObjectName name = new ObjectName("uk.co.acme:type=Connection,dn=" + ObjectName.quote("link=1,safApp=myapp"));
        ManagementFactory.getPlatformMBeanServer().registerMBean(connection, name);

        connection.report(Connection.MINOR, "cannot reach {0}", "billing");
        connection.report(Connection.CLEARED, "{0} is back", "billing");
    }

    public interface ConnectionMBean {}

    public static class Connection extends NotificationBroadcasterSupport implements ConnectionMBean {
        static final int CLEARED = 0;
        static final int MINOR = 3;

        private long sequenceNumber;

        void report(int severity, String message, String peer) throws JMException {
            String[] keys = {"subtype", "severity", "alarmId", "additionalInfo"};
            OpenType<?>[] types = {
                SimpleType.STRING, SimpleType.INTEGER, SimpleType.STRING, ArrayType.getArrayType(SimpleType.STRING),
            };
            Object[] values = {"uk.co.acme.myapp.connection.setupfailure", severity, peer, new String[] {peer}};
            CompositeType type = new CompositeType("Alarm", "An alarm", keys, keys, types);

            Notification alarm =
                    new Notification("org.saforum.ntf.alarm.communication", this, ++sequenceNumber, message);
            alarm.setUserData(new CompositeDataSupport(type, keys, values));
            sendNotification(alarm);
        }
    }
}
