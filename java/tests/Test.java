import java.lang.annotation.ElementType;
import java.lang.annotation.Retention;
import java.lang.annotation.RetentionPolicy;
import java.lang.annotation.Target;

/** Marks a static method that takes a {@link Site}. It runs in a JVM of its own, and must print nothing. */
@Retention(RetentionPolicy.RUNTIME)
@Target(ElementType.METHOD)
@interface Test {
    /** The JVM's SA_AMF_COMPONENT_NAME, if not empty. */
    String component() default "";
}
