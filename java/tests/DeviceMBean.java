/** Makes a {@link Device} a standard MBean. */
public interface DeviceMBean {}
