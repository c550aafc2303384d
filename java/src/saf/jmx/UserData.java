package saf.jmx;

import java.lang.reflect.Array;
import javax.management.openmbean.CompositeData;

/** The items of a notification's {@code userData}, by type. An item that is null counts as absent. */
final class UserData {
    private static final String INFO = "additionalInfo";
    /** C counts the elements in 16 bits. */
    private static final int MAX_INFO = 65_535;

    private final CompositeData items;

    UserData(Object userData) throws Malformed {
        if (!(userData instanceof CompositeData)) {
            throw Malformed.wrongType("userData", userData, "a CompositeData");
        }
        items = (CompositeData) userData;
    }

    <T> T optional(String key, Class<T> type) throws Malformed {
        Object value = items.containsKey(key) ? items.get(key) : null;
        if (value != null && !type.isInstance(value)) {
            throw Malformed.wrongType(key, value, "a " + type.getName());
        }
        return type.cast(value);
    }

    <T> T required(String key, Class<T> type) throws Malformed {
        T value = optional(key, type);
        if (value == null) {
            throw new Malformed(key, "it is missing");
        }
        return value;
    }

    /**
     * The elements of {@code additionalInfo}. No open type describes an array of mixed types, so the
     * JDK's CompositeDataSupport cannot hold one. Items named "0", "1" and so on may stand for it.
     */
    Object[] additionalInfo() throws Malformed {
        Object info = optional(INFO, Object.class);
        if (info == null) {
            return new Object[0];
        }
        CompositeData numbered = info instanceof CompositeData ? (CompositeData) info : null;
        if (numbered == null && !info.getClass().isArray()) {
            throw Malformed.wrongType(INFO, info, "an array");
        }
        int length = numbered == null ? Array.getLength(info) : numbered.values().size();
        if (length > MAX_INFO) {
            throw new Malformed(INFO, length + " elements are over the limit of " + MAX_INFO);
        }
        Object[] elements = new Object[length];
        for (int i = 0; i < length; i++) {
            if (numbered != null && !numbered.containsKey(Integer.toString(i))) {
                throw new Malformed(INFO, "it has no item \"" + i + "\"");
            }
            elements[i] = numbered == null ? Array.get(info, i) : numbered.get(Integer.toString(i));
        }
        return elements;
    }
}
