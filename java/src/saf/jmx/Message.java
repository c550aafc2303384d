package saf.jmx;

import java.text.MessageFormat;
import java.util.Locale;
import java.util.MissingResourceException;
import java.util.ResourceBundle;
import java.util.function.Consumer;
import java.util.regex.Pattern;
import saf.internal.Text;

/**
 * An alarm's text: its message, localized and then given its parameters. A step that fails is left out
 * with a warning, since an alarm with a poor text is better than none.
 */
final class Message {
    private static final Pattern PLACEHOLDER = Pattern.compile("\\{[0-9]");

    private Message() {}

    /** {@code message} and {@code bundle} may be null. */
    static String text(String message, String bundle, Object[] parameters, Consumer<String> warnings) {
        if (message == null) {
            return null;
        }
        String pattern = message;
        try {
            pattern = bundle == null ? message : load(bundle).getString(message);
        } catch (RuntimeException | LinkageError e) {
            warnings.accept("resourceBundleName: " + Text.quoted(bundle) + " cannot be loaded or has no text for "
                    + Text.quoted(message));
        }
        // As in java.util.logging, so that a plain text keeps its apostrophes.
        if (parameters.length == 0 || !PLACEHOLDER.matcher(pattern).find()) {
            return pattern;
        }
        try {
            return MessageFormat.format(pattern, parameters);
        } catch (RuntimeException e) {
            // Not only an IllegalArgumentException: a choice without branches fails by an index.
            warnings.accept("message: " + Text.quoted(pattern) + " cannot be formatted: " + e.getMessage());
            return pattern;
        }
    }

    private static ResourceBundle load(String name) {
        ClassLoader context = Thread.currentThread().getContextClassLoader();
        try {
            if (context != null) {
                return ResourceBundle.getBundle(name, Locale.getDefault(), context);
            }
        } catch (MissingResourceException e) {
            // The system class loader is next.
        }
        return ResourceBundle.getBundle(name, Locale.getDefault(), ClassLoader.getSystemClassLoader());
    }
}
