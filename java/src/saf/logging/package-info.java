/**
 * Writes the records of {@code java.util.logging} to the SA Forum Log Service. {@link
 * saf.logging.SafHandler} serves one stream, and {@link saf.logging.SafStreams} sets up several.
 */
package saf.logging;
