using System.IO.Compression;
using System.Text;
using System.Text.Unicode;
using Blp.Core;

namespace Blp.IO;

/// <summary>The one place where bytes are read, decoded and written.</summary>
internal static class Files
{
    /// <summary>With no mark, and a replacement for half a character instead of an exception.</summary>
    public static UTF8Encoding PlainUtf8 { get; } = new(false);

    /// <summary>The file's bytes, decompressed if it is gzipped.</summary>
    public static byte[] Read(string path) => Reading(path, () =>
    {
        var info = new FileInfo(path);
        if (!info.Exists)
        {
            throw Absent(path, info);
        }

        RequireSize(path, info.Length, "is");
        var bytes = ReadShared(path);
        return bytes is [0x1F, 0x8B, ..] ? Decompress(path, bytes) : bytes;
    });

    public static T Reading<T>(string path, Func<T> read)
    {
        try
        {
            return read();
        }
        catch (Exception e) when (e is IOException or UnauthorizedAccessException or ArgumentException or InvalidDataException)
        {
            throw new FileException(path, $"{path} cannot be read: {Failures.Reason(e)} Check the file and its permissions.", e);
        }
    }

    /// <summary>GZipStream takes a cut-off file for a shorter whole one. The trailer holds the last member's length, less any multiple of 2³².</summary>
    public static void RequireWholeGzip(string path, long length)
    {
        using var file = OpenShared(path);
        if ((file.ReadByte(), file.ReadByte()) == (0x1F, 0x8B))
        {
            var trailer = new byte[4];
            file.Seek(-4, SeekOrigin.End);
            file.ReadExactly(trailer);
            if (BitConverter.ToUInt32(trailer) != (uint)length)
            {
                throw new FileException(path, $"{path} is a gzip file that ends early, or is several joined together. Copy or compress it again.");
            }
        }
    }

    public static string ReadText(string path)
    {
        using var reader = Decode(Read(path));
        return reader.ReadToEnd().Replace("\r\n", "\n").Replace('\r', '\n');
    }

    /// <summary>Reads by the byte-order mark, or else as UTF-16, UTF-8 or Windows-1252, whichever the bytes fit.</summary>
    public static TextReader Decode(byte[] bytes) =>
        new TextSource(bytes).Decode(Utf8.IsValid(bytes));

    public static void RequireSize(string path, long bytes, string verb)
    {
        if (bytes > Limits.FileBytes)
        {
            throw new LimitException($"{path} {verb} more than the limit of {Text.whole(Limits.FileBytes)} bytes for a file of its kind. Save it as CSV or as a folder of Parquet files, which have none.");
        }
    }

    /// <summary>Writes beside the target and then renames, so that a failure leaves any earlier file whole.</summary>
    public static void Write(string path, Action<Stream> write) => Guarded(path, scratch =>
    {
        using (var stream = File.Create(scratch, 1 << 16))
        {
            write(stream);
            stream.Flush(flushToDisk: true);
        }

        File.Move(scratch, Paths.Resolve(path), overwrite: true);
    });

    public static void WriteText(string path, Action<TextWriter> write) => Write(path, stream =>
    {
        using var writer = new StreamWriter(stream, PlainUtf8, leaveOpen: true) { NewLine = "\n" };
        write(writer);
    });

    /// <summary>Finds out now, before a long computation, whether its result could be saved.</summary>
    public static void RequireWritable(string path) => Guarded(path, scratch => File.Create(scratch).Dispose());

    public static void CreateDirectory(string path)
    {
        try
        {
            Directory.CreateDirectory(path);
        }
        catch (Exception e) when (e is IOException or UnauthorizedAccessException or ArgumentException)
        {
            throw new FileException(path, $"The folder {path} cannot be made: {Failures.Reason(e)} Choose another.", e);
        }
    }

    // Excel keeps its file open for writing, so Windows lets in only a reader that allows that.
    public static FileStream OpenShared(string path) => new(path, FileMode.Open, FileAccess.Read, FileShare.ReadWrite | FileShare.Delete, bufferSize: 0);

    private static byte[] ReadShared(string path)
    {
        using var stream = OpenShared(path);
        if (stream is { CanSeek: true, Length: > 0 })
        {
            var bytes = GC.AllocateUninitializedArray<byte>((int)stream.Length);
            stream.ReadExactly(bytes);
            return bytes;
        }

        // A pipe has no length.
        using var piped = new MemoryStream();
        stream.CopyTo(piped);
        return piped.ToArray();
    }

    private static bool IsDevice(string full) => full.StartsWith("/dev/", StringComparison.Ordinal) && !full.StartsWith("/dev/shm/", StringComparison.Ordinal);

    // Only Windows refuses to replace a file that is open.
    private static bool IsHeld(string full)
    {
        const int SharingViolation = unchecked((int)0x80070020);
        try
        {
            if (OperatingSystem.IsWindows() && File.Exists(full))
            {
                File.OpenHandle(full, FileMode.Open, FileAccess.Write, FileShare.ReadWrite | FileShare.Delete).Dispose();
            }

            return false;
        }
        catch (IOException e) when (e.HResult == SharingViolation)
        {
            return true;
        }
    }

    private static void Guarded(string path, Action<string> work)
    {
        string? scratch = null;
        try
        {
            var full = Paths.Resolve(path);
            var fault = Directory.Exists(full) || Path.EndsInDirectorySeparator(path) ? "it is a folder. Give a file's name"
                : !Directory.Exists(Path.GetDirectoryName(full)) ? "its folder does not exist. Make the folder first"
                // Renaming over a device would replace the device.
                : IsDevice(full) || IsDevice(Path.GetFullPath(path)) ? "it is a device. Give a file's name"
                : IsHeld(full) ? "another program has it open. Close it there, or choose another name"
                : null;
            if (fault is not null)
            {
                throw new FileException(path, $"{path} cannot be written: {fault}.");
            }

            scratch = $"{full}.{Environment.ProcessId}-{Environment.CurrentManagedThreadId}.tmp";
            work(scratch);
        }
        catch (Exception e) when (e is IOException or UnauthorizedAccessException or ArgumentException)
        {
            var reason = scratch is null ? Failures.Reason(e) : Failures.Reason(e).Replace(scratch, path);
            throw new FileException(path, $"{path} cannot be written: {reason} Choose another place.", e);
        }
        finally
        {
            if (File.Exists(scratch))
            {
                File.Delete(scratch);
            }
        }
    }

    private static FileException Absent(string path, FileInfo info)
    {
        if (Directory.Exists(path))
        {
            return new FileException(path, $"{path} is a folder. Give the file's name.");
        }

        var siblings = info.Directory is { Exists: true } folder ? folder.EnumerateFiles().Take(2000).Select(f => f.Name) : [];
        var advice = Text.nearest(info.Name, siblings) is { } near ? $"Did you mean {Text.quote(near.Value)}?" : "Check the path.";
        return new FileException(path, $"There is no file {path}. {advice}");
    }

    // Measured first, so that a small file that expands without end is refused before memory is taken.
    private static byte[] Decompress(string path, byte[] packed)
    {
        long length = 0;
        var buffer = new byte[1 << 16];
        using (var probe = new GZipStream(new MemoryStream(packed), CompressionMode.Decompress))
        {
            for (int read; (read = probe.Read(buffer)) > 0;)
            {
                RequireSize(path, length += read, "expands to");
            }
        }

        // GZipStream takes a cut-off file for a shorter whole one. The trailer holds the last member's length.
        var stated = packed.Length < 18 ? long.MaxValue : BitConverter.ToUInt32(packed, packed.Length - 4);
        if (stated != length && (stated > length || packed.AsSpan(3).IndexOf<byte>([0x1F, 0x8B, 0x08]) < 0))
        {
            throw new FileException(path, $"{path} is a gzip file that ends early. Copy or compress it again.");
        }

        var bytes = new byte[length];
        using var source = new GZipStream(new MemoryStream(packed), CompressionMode.Decompress);
        source.ReadExactly(bytes);
        return bytes;
    }

    public static Encoding Guess(byte[] bytes, bool isUtf8)
    {
        int even = 0, odd = 0, sample = Math.Min(bytes.Length, 400);
        for (var i = 0; i + 1 < sample; i += 2)
        {
            even += bytes[i] == 0 ? 1 : 0;
            odd += bytes[i + 1] == 0 ? 1 : 0;
        }

        return odd > sample / 4 ? Encoding.Unicode
            : even > sample / 4 ? Encoding.BigEndianUnicode
            : isUtf8 ? PlainUtf8
            : Windows1252();
    }

    public static Encoding Windows1252() => CodePagesEncodingProvider.Instance.GetEncoding(1252)!;
}
