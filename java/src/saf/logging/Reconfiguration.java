package saf.logging;

import java.lang.reflect.Proxy;
import java.util.Set;
import java.util.concurrent.CopyOnWriteArraySet;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.logging.LogManager;

/**
 * Tells when the LogManager has new properties. Java 8 and Java 9 have a method each for that, and
 * neither has the other's, so both are called by reflection.
 */
final class Reconfiguration {
    private static final Set<Runnable> LISTENERS = new CopyOnWriteArraySet<>();
    private static final AtomicBoolean SUBSCRIBED = new AtomicBoolean();

    private Reconfiguration() {}

    static void addListener(Runnable listener) {
        LISTENERS.add(listener);
        try {
            if (!SUBSCRIBED.getAndSet(true)) {
                subscribe(() -> LISTENERS.forEach(Runnable::run));
            }
        } catch (ReflectiveOperationException e) {
            StandardErrorManager.print("cannot follow changes of the configuration: " + e);
        }
    }

    static void removeListener(Runnable listener) {
        LISTENERS.remove(listener);
    }

    private static void subscribe(Runnable changed) throws ReflectiveOperationException {
        LogManager manager = LogManager.getLogManager();
        try {
            LogManager.class.getMethod("addConfigurationListener", Runnable.class).invoke(manager, changed);
        } catch (NoSuchMethodException java8) {
            // By name, so that a later runtime needs no java.desktop.
            Class<?> type = Class.forName("java.beans.PropertyChangeListener");
            Object listener = Proxy.newProxyInstance(Reconfiguration.class.getClassLoader(), new Class<?>[] {type},
                    (proxy, method, arguments) -> {
                        if (method.getDeclaringClass() == Object.class) {
                            return method.invoke(changed, arguments);
                        }
                        changed.run();
                        return null;
                    });
            LogManager.class.getMethod("addPropertyChangeListener", type).invoke(manager, listener);
        }
    }
}
