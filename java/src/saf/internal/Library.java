package saf.internal;

import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStream;
import java.io.InputStreamReader;
import java.net.URISyntaxException;
import java.nio.charset.StandardCharsets;
import java.nio.file.FileSystemNotFoundException;
import java.nio.file.Files;
import java.nio.file.InvalidPathException;
import java.nio.file.Path;
import java.nio.file.Paths;
import java.security.CodeSource;
import java.util.ArrayList;
import java.util.List;

/**
 * Finds and loads libsafjni.so.
 *
 * <p>The resource {@code directories} has two lines: where make put the jar, and where it put the
 * library. That finds the library from a tree that was moved as a whole, and from a copy of the jar.
 */
public final class Library {
    private static final String NAME = "safjni";
    private static final String PROPERTY = "saf.library";

    private static boolean loaded;

    private Library() {}

    /** Loads the library, unless that has been done. */
    public static synchronized void load() throws ServiceException {
        if (loaded) {
            return;
        }
        try {
            Path file = find();
            if (file == null) {
                System.loadLibrary(NAME);
            } else {
                System.load(file.toAbsolutePath().toString());
            }
            loaded = Native.revision() == Native.REVISION;
        } catch (LinkageError | IOException | RuntimeException e) {
            throw new ServiceException(ServiceException.LIBRARY,
                    "cannot load libsafjni.so (-D" + PROPERTY + "=FILE says where it is): " + e.getMessage());
        }
        if (!loaded) {
            throw new ServiceException(ServiceException.LIBRARY,
                    "saf.jar and libsafjni.so are of different releases");
        }
    }

    /** Returns null to leave the search to {@code java.library.path}. */
    private static Path find() throws IOException {
        String given = System.getProperty(PROPERTY);
        if (given != null) {
            return Paths.get(given);
        }
        for (Path directory : directories()) {
            Path file = directory.resolve(System.mapLibraryName(NAME));
            if (Files.isRegularFile(file)) {
                return file;
            }
        }
        return null;
    }

    private static List<Path> directories() throws IOException {
        List<Path> directories = new ArrayList<>();
        InputStream resource = Library.class.getResourceAsStream("directories");
        if (resource == null) {
            return directories;
        }
        try (BufferedReader lines = new BufferedReader(new InputStreamReader(resource, StandardCharsets.UTF_8))) {
            Path jars = Paths.get(lines.readLine()).normalize();
            Path libraries = Paths.get(lines.readLine()).normalize();
            Path here = directoryOfJar();
            if (here != null) {
                Path moved = here.resolve(jars.relativize(libraries)).normalize();
                // Only in a tree of the same shape. From anywhere else, ".." may lead to a stranger's file.
                if (moved.resolve(libraries.relativize(jars)).normalize().equals(here)) {
                    directories.add(moved);
                }
            }
            directories.add(libraries);
        } catch (InvalidPathException e) {
            // The locale cannot spell the directories.
        }
        return directories;
    }

    /** Returns null if the classes do not come from a file. */
    private static Path directoryOfJar() {
        CodeSource source = Library.class.getProtectionDomain().getCodeSource();
        if (source == null || source.getLocation() == null) {
            return null;
        }
        try {
            return Paths.get(source.getLocation().toURI()).toRealPath().getParent();
        } catch (URISyntaxException | IOException | IllegalArgumentException | FileSystemNotFoundException e) {
            return null;
        }
    }
}
