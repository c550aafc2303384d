package saf.jmx;

/** A notification breaks the rules for alarms. The message starts with the field at fault. */
final class Malformed extends Exception {
    private static final long serialVersionUID = 1;

    Malformed(String field, String fault) {
        super(field + ": " + fault);
    }

    static Malformed wrongType(String field, Object value, String wanted) {
        String found = value == null ? "null" : "a " + value.getClass().getTypeName();
        return new Malformed(field, found + " is not " + wanted);
    }
}
