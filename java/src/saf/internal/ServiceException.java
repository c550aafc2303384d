package saf.internal;

import java.nio.charset.StandardCharsets;

/** Why a call of either service failed: an {@code SaAisErrorT}, and a reason for people. */
public final class ServiceException extends Exception {
    static final int LIBRARY = 2;
    static final int TRY_AGAIN = 6;
    static final int NO_RESOURCES = 18;
    static final int UNAVAILABLE = 31;

    private static final long serialVersionUID = 1;

    final int code;

    ServiceException(int code, String reason) {
        super(reason);
        this.code = code;
    }

    /** The native library calls this. */
    private ServiceException(int code, byte[] reason) {
        this(code, new String(reason, StandardCharsets.UTF_8));
    }
}
