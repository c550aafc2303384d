package saf.logging;

import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.function.UnaryOperator;
import java.util.logging.LogManager;
import saf.internal.Fields;

/** One handler's properties at one moment, as text. The native library checks those of the stream. */
final class StreamSettings {
    /** In the order in which log.rs reads them. */
    private static final List<String> ATTRIBUTES = Arrays.asList("logFileName", "logFilePathName",
            "maxLogFileSize", "maxLogRecordSize", "haProperty", "logFileFullAction", "maxFilesRotated", "logFileFmt");
    private static final List<String> OTHERS =
            Arrays.asList("stream", "userName", "level", "filter", "formatter", "errorManager");

    static final String SYSTEM_STREAM = "system";

    private final Map<String, String> values = new HashMap<>();

    /** A property that is blank counts as absent. */
    StreamSettings(UnaryOperator<String> properties, String defaultStream) {
        values.put("stream", defaultStream);
        for (List<String> keys : Arrays.asList(ATTRIBUTES, OTHERS)) {
            for (String key : keys) {
                String value = properties.apply(key);
                if (value != null && !value.trim().isEmpty()) {
                    values.put(key, value.trim());
                }
            }
        }
    }

    /** The LogManager's properties that start with {@code prefix} and a dot. */
    static StreamSettings configured(String prefix, String defaultStream) {
        return new StreamSettings(key -> LogManager.getLogManager().getProperty(prefix + "." + key), defaultStream);
    }

    static boolean isKey(String key) {
        return ATTRIBUTES.contains(key) || OTHERS.contains(key);
    }

    /** Returns null if it is absent. */
    String get(String key) {
        return values.get(key);
    }

    boolean differsFrom(StreamSettings other, String key) {
        return other == null || !Objects.equals(get(key), other.get(key));
    }

    /** All that it takes to open the stream. */
    byte[] toFields() {
        Fields fields = new Fields().addText(get("stream")).addText(get("userName"));
        fields.addInt(ATTRIBUTES.stream().anyMatch(values::containsKey) ? 1 : 0);
        ATTRIBUTES.forEach(key -> fields.addText(get(key)));
        return fields.toBytes();
    }
}
