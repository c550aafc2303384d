/** Sends the alarms that MBeans emit to the SA Forum Notification Service: see {@link saf.jmx.AlarmBridge}. */
package saf.jmx;
