package saf.internal;

import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;

/** Several values in one {@code byte[]}, to or from the native library. fields.rs has the form. */
public final class Fields {
    /** C counts the bytes of a text, with its NUL, in 16 bits. */
    private static final int MAX_TEXT = 65_534;

    private ByteBuffer buffer;

    /** No fields yet, to be added to. */
    public Fields() {
        buffer = ByteBuffer.allocate(256);
    }

    /** The fields of a reply, to be read in order. */
    public Fields(byte[] reply) {
        buffer = ByteBuffer.wrap(reply);
    }

    public Fields addInt(int number) {
        room(Integer.BYTES).putInt(number);
        return this;
    }

    public Fields addLong(long number) {
        room(Long.BYTES).putLong(number);
        return this;
    }

    /** Adds a text, cut to what C can take, or null. */
    public Fields addText(String text) {
        if (text == null) {
            return addInt(-1);
        }
        byte[] bytes = Text.utf8(text, MAX_TEXT);
        addInt(bytes.length).room(bytes.length).put(bytes);
        return this;
    }

    /** How many bytes have been added. */
    public int size() {
        return buffer.position();
    }

    public byte[] toBytes() {
        return Arrays.copyOf(buffer.array(), size());
    }

    public int nextInt() {
        return buffer.getInt();
    }

    public long nextLong() {
        return buffer.getLong();
    }

    public String nextText() {
        int length = nextInt();
        if (length < 0) {
            return null;
        }
        byte[] bytes = new byte[length];
        buffer.get(bytes);
        return new String(bytes, StandardCharsets.UTF_8);
    }

    private ByteBuffer room(int wanted) {
        if (buffer.remaining() < wanted) {
            buffer = ByteBuffer.allocate(2 * (size() + wanted)).put(buffer.array(), 0, size());
        }
        return buffer;
    }
}
