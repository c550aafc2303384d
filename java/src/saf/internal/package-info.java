/** What the two integrations share. It is public only for their sake, and changes without notice. */
package saf.internal;
