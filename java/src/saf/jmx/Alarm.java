package saf.jmx;

import java.util.Arrays;
import java.util.List;
import java.util.function.Consumer;
import javax.management.Notification;
import javax.management.ObjectName;
import saf.internal.Fields;
import saf.internal.Text;
import saf.internal.Time;

/** A JMX notification, checked and put into the service's terms. alarm.rs reads the fields. */
final class Alarm {
    /** What the type of every alarm starts with. */
    static final String TYPE_PREFIX = "org.saforum.ntf.";

    /** In the order of their {@code SaNtfEventTypeT}, from {@link #FIRST_ALARM}. */
    private static final List<String> ALARMS = Arrays.asList(
            "alarm.communication", "alarm.qos", "alarm.processing", "alarm.equipment", "alarm.environment");
    private static final List<String> SECURITY_ALARMS = Arrays.asList(
            "securityalarm.integrityviolation", "securityalarm.operationalviolation",
            "securityalarm.physicalviolation", "securityalarm.securityserviceviolation",
            "securityalarm.timeviolation");
    private static final int FIRST_ALARM = 0x4001;
    private static final int FIRST_SECURITY_ALARM = 0x5001;

    /** The severities have the same numbers in JMX and in C. */
    private static final int CLEARED = 0;
    private static final int CRITICAL = 5;

    /** {@code SaNtfValueTypeT}. */
    private static final int UINT8 = 0, INT8 = 1, INT16 = 3, INT32 = 5, FLOAT = 6, INT64 = 8, DOUBLE = 9, STRING = 11;

    private static final int MAX_NAME_BYTES = 2048;
    private static final int MAX_ID_LENGTH = 256;
    private static final int MAX_BYTES = 1 << 20;

    /** Equal for the raise, the changes and the clear of one alarm. It is null without an alarmId. */
    final List<Object> instance;
    final boolean clears;
    final byte[] fields;

    /** {@code emitter} is the name that the notification's MBean is registered under. */
    Alarm(Notification notification, ObjectName emitter, Vendors vendors, Consumer<String> warnings)
            throws Malformed {
        int eventType = eventType(notification.getType());
        UserData data = new UserData(notification.getUserData());
        Object sender = notification.getSource();
        ObjectName source = sender instanceof ObjectName ? (ObjectName) sender : emitter;
        ObjectName given = data.optional("object", ObjectName.class);
        ObjectName object = given == null ? source : given;
        String subtype = identifier("subtype", data.required("subtype", String.class));
        String alarmId = identifier("alarmId", data.optional("alarmId", String.class));
        if (subtype.isEmpty()) {
            throw new Malformed("subtype", "it is empty");
        }
        int severity = data.required("severity", Integer.class);
        if (severity < CLEARED || severity > CRITICAL) {
            throw new Malformed("severity", severity + " is not 0 (cleared) to 5 (critical)");
        }
        Object[] info = data.additionalInfo();
        String bundle = data.optional("resourceBundleName", String.class);

        Fields out = new Fields().addInt(eventType).addLong(time(notification.getTimeStamp()));
        Arrays.stream(vendors.classOf(subtype)).forEach(out::addInt);
        addName(out, "source", source);
        String name = addName(out, "object", object);
        out.addInt(info.length);
        for (int i = 0; i < info.length; i++) {
            addValue(out, i, info[i]);
        }
        out.addInt(severity);
        if (eventType >= FIRST_SECURITY_ALARM) {
            for (String party : Arrays.asList("detector", "serviceUser", "serviceProvider")) {
                out.addText(data.required(party, String.class));
            }
        } else {
            out.addText(alarmId);
        }
        fields = out.addText(Message.text(notification.getMessage(), bundle, info, warnings)).toBytes();
        instance = alarmId == null ? null : Arrays.asList(name, eventType, subtype, alarmId);
        clears = severity == CLEARED;
    }

    private static int eventType(String type) throws Malformed {
        String name = type.substring(TYPE_PREFIX.length());
        if (ALARMS.contains(name)) {
            return FIRST_ALARM + ALARMS.indexOf(name);
        }
        if (SECURITY_ALARMS.contains(name)) {
            return FIRST_SECURITY_ALARM + SECURITY_ALARMS.indexOf(name);
        }
        throw new Malformed("type", Text.quoted(type) + " is no type of alarm or security alarm");
    }

    private static long time(long timeStamp) throws Malformed {
        long time = Time.ofMillis(timeStamp);
        if (time == Time.UNKNOWN) {
            throw new Malformed("timeStamp", timeStamp + " ms is not in the years 1678 to 2262");
        }
        return timeStamp == 0 ? Time.UNKNOWN : time;
    }

    /** These are kept for as long as the alarm stands. */
    private static String identifier(String field, String value) throws Malformed {
        if (value != null && value.length() > MAX_ID_LENGTH) {
            throw new Malformed(field, value.length() + " characters are over the limit of " + MAX_ID_LENGTH);
        }
        return value;
    }

    /** Adds and returns the name's {@code dn}, or without one the whole name. */
    private static String addName(Fields out, String field, ObjectName name) throws Malformed {
        String dn = name.getKeyProperty("dn");
        // A value with "=" or "," is in quotes.
        String text = dn == null ? name.getCanonicalName() : dn.startsWith("\"") ? unquote(field, dn) : dn;
        if (Text.utf8(text, 2 * MAX_NAME_BYTES).length > MAX_NAME_BYTES) {
            throw new Malformed(field, "the name is over the limit of " + MAX_NAME_BYTES + " bytes");
        }
        out.addInt(dn == null ? 0 : 1).addText(text);
        return text;
    }

    private static String unquote(String field, String dn) throws Malformed {
        try {
            return ObjectName.unquote(dn);
        } catch (IllegalArgumentException e) {
            throw new Malformed(field, "the dn " + Text.quoted(dn) + " is a pattern");
        }
    }

    private static void addValue(Fields out, int index, Object value) throws Malformed {
        if (value instanceof Boolean) {
            out.addInt(UINT8).addLong((Boolean) value ? 1 : 0);
        } else if (value instanceof Byte) {
            out.addInt(INT8).addLong((Byte) value);
        } else if (value instanceof Short) {
            out.addInt(INT16).addLong((Short) value);
        } else if (value instanceof Integer) {
            out.addInt(INT32).addLong((Integer) value);
        } else if (value instanceof Long) {
            out.addInt(INT64).addLong((Long) value);
        } else if (value instanceof Float) {
            out.addInt(FLOAT).addLong(Float.floatToRawIntBits((Float) value));
        } else if (value instanceof Double) {
            out.addInt(DOUBLE).addLong(Double.doubleToRawLongBits((Double) value));
        } else if (value instanceof String) {
            out.addInt(STRING).addText((String) value);
        } else {
            throw Malformed.wrongType("additionalInfo[" + index + "]", value,
                    "a Boolean, Byte, Short, Integer, Long, Float, Double or String");
        }
        // The send has the exact limit. This one keeps a hopeless alarm from filling the heap first.
        if (out.size() > MAX_BYTES) {
            throw new Malformed("additionalInfo", "it takes the alarm over the limit of 256 KiB");
        }
    }
}
