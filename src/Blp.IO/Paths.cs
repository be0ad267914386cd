using System.Runtime.InteropServices;
using Microsoft.Win32.SafeHandles;

namespace Blp.IO;

/// <summary>Compares paths as the file system does, whatever their links, spelling or case.</summary>
internal static class Paths
{
    private const int MostLinks = 40;

    private static StringComparison Names => OperatingSystem.IsWindows() || OperatingSystem.IsMacOS() ? StringComparison.OrdinalIgnoreCase : StringComparison.Ordinal;

    /// <summary>Whether two paths lead to one file or folder, or would once it was made.</summary>
    public static bool Same(string first, string second)
    {
        try
        {
            return SameResolved(Resolve(first), Resolve(second));
        }
        catch (Exception e) when (e is IOException or UnauthorizedAccessException or ArgumentException)
        {
            // A path that leads nowhere is refused when it is read or written.
            return false;
        }
    }

    /// <summary>The full path, with every link in it followed. The file need not exist.</summary>
    public static string Resolve(string path)
    {
        var links = 0;
        string Walk(string route)
        {
            var here = Path.GetPathRoot(route)!;
            foreach (var part in route[here.Length..].Split([Path.DirectorySeparatorChar, Path.AltDirectorySeparatorChar], StringSplitOptions.RemoveEmptyEntries))
            {
                // A link's own ".." starts from where the link really is.
                var next = part switch { "." => here, ".." => Path.GetDirectoryName(here) ?? here, _ => Path.Combine(here, part) };
                here = new FileInfo(next).LinkTarget is not { } target ? next
                    : ++links > MostLinks ? throw new IOException("Its links lead in a circle.")
                    : Walk(Path.Combine(here, target));
            }

            return here;
        }

        return Walk(Path.GetFullPath(path));
    }

    private static bool SameResolved(string first, string second) =>
        first == second
        || ((Identity(first), Identity(second)) is ({ } one, { } other)
            ? one == other
            : string.Equals(Path.GetFileName(first), Path.GetFileName(second), Names)
                && (Path.GetDirectoryName(first), Path.GetDirectoryName(second)) is ({ } folder, { } otherFolder)
                && SameResolved(folder, otherFolder));

    /// <summary>The device and the file's number on it, or null if there is no such file or the system does not say.</summary>
    private static (long Device, long File)? Identity(string path)
    {
        var facts = new byte[512];
        if (OperatingSystem.IsWindows())
        {
            const int ShareAll = 7, OpenExisting = 3, FoldersToo = 0x02000000;
            using var handle = CreateFileW(path, 0, ShareAll, 0, OpenExisting, FoldersToo, 0);
            return !handle.IsInvalid && GetFileInformationByHandle(handle, facts) && BitConverter.ToInt64(facts, 44) is not (0 or -1) and var index
                ? (BitConverter.ToInt32(facts, 28), index)
                : null;
        }

        try
        {
            // Systems lay the structure out differently, but on Linux and macOS its first 16 bytes hold the device and the inode.
            return Stat(Files.PlainUtf8.GetBytes(path + '\0'), facts) == 0 ? (BitConverter.ToInt64(facts, 0), BitConverter.ToInt64(facts, 8)) : null;
        }
        catch (Exception e) when (e is EntryPointNotFoundException or DllNotFoundException)
        {
            // Before version 2.33, glibc has no function of this name.
            return null;
        }
    }

    [DllImport("libc", EntryPoint = "stat")]
    private static extern int Stat(byte[] path, [Out] byte[] facts);

    [DllImport("kernel32", CharSet = CharSet.Unicode)]
    private static extern SafeFileHandle CreateFileW(string path, int access, int share, nint security, int disposition, int flags, nint template);

    [DllImport("kernel32")]
    private static extern bool GetFileInformationByHandle(SafeFileHandle handle, [Out] byte[] facts);
}
