package saf.internal;

import java.nio.charset.StandardCharsets;
import java.util.Arrays;

/** Users' text on its way to the services, and into our own messages. */
public final class Text {
    private static final char REPLACEMENT = '\ufffd';
    private static final int MAX_QUOTED = 200;

    private Text() {}

    /**
     * The text in UTF-8, cut between characters to at most {@code limit} bytes. A NUL, at which C would
     * end it, and half a surrogate pair become U+FFFD.
     */
    public static byte[] utf8(String text, int limit) {
        // No char takes less than a byte, so what lies beyond these is cut anyway.
        char[] chars = (text.length() > limit ? text.substring(0, limit + 1) : text).toCharArray();
        for (int i = 0; i < chars.length; i++) {
            if (i + 1 < chars.length && Character.isSurrogatePair(chars[i], chars[i + 1])) {
                i++;
            } else if (chars[i] == 0 || Character.isSurrogate(chars[i])) {
                chars[i] = REPLACEMENT;
            }
        }
        byte[] bytes = new String(chars).getBytes(StandardCharsets.UTF_8);
        if (bytes.length <= limit) {
            return bytes;
        }
        int end = limit;
        while ((bytes[end] & 0xc0) == 0x80) {
            end--;
        }
        return Arrays.copyOf(bytes, end);
    }

    /** The start of a value, in quotes and {@link #printable}. */
    public static String quoted(Object value) {
        String text = String.valueOf(value);
        return '"' + printable(text.length() > MAX_QUOTED ? text.substring(0, MAX_QUOTED) + "..." : text) + '"';
    }

    /** The text with an escape for each character that could end a line or steer a terminal. */
    public static String printable(String text) {
        StringBuilder shown = new StringBuilder();
        for (char c : text.toCharArray()) {
            int type = Character.getType(c);
            boolean steers = type == Character.CONTROL || type == Character.FORMAT
                    || type == Character.LINE_SEPARATOR || type == Character.PARAGRAPH_SEPARATOR;
            shown.append(steers ? String.format("\\u%04x", (int) c) : String.valueOf(c));
        }
        return shown.toString();
    }
}
