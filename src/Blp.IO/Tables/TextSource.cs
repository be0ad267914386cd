using System.IO.Compression;
using System.Text;
using System.Text.Unicode;

namespace Blp.IO;

/// <summary>The bytes of a text file, which can be gone through several times. A large file is never held in memory.</summary>
internal sealed class TextSource
{
    private const int BlockBytes = 1 << 20;

    private readonly Func<Stream> open;
    private readonly byte[]? whole;

    public TextSource(byte[] bytes) => (open, whole, Head) = (() => new MemoryStream(bytes), bytes, bytes);

    private TextSource(Func<Stream> open)
    {
        this.open = open;
        using var stream = open();
        var head = new byte[BlockBytes];
        Head = head[..stream.ReadAtLeast(head, head.Length, throwOnEndOfStream: false)];
    }

    /// <summary>Files of this size are streamed, and their columns read only when used. BLP_LARGE_FILE gives another size.</summary>
    public static long LargeBytes => long.TryParse(Environment.GetEnvironmentVariable("BLP_LARGE_FILE"), out var given) ? given : 16_000_000;

    /// <summary>The first megabyte at least.</summary>
    public byte[] Head { get; }

    public bool IsStreamed => whole is null;

    /// <summary>Null unless the file is large.</summary>
    public static TextSource? OfLarge(string path)
    {
        var then = new FileInfo(path);
        if (!then.Exists || then.Length < Math.Max(1, LargeBytes))
        {
            return null;
        }

        var stamp = (then.Length, then.LastWriteTimeUtc);
        return new(() =>
        {
            if (new FileInfo(path) is var now && (!now.Exists || (now.Length, now.LastWriteTimeUtc) != stamp))
            {
                throw new FileException(path, $"{path} changed while it was in use. Run the command again.");
            }

            var file = Files.OpenShared(path);
            var isPacked = (file.ReadByte(), file.ReadByte()) == (0x1F, 0x8B);
            file.Position = 0;
            return isPacked ? new GZipStream(new BufferedStream(file, 1 << 16), CompressionMode.Decompress) : file;
        });
    }

    public TextReader Decode(bool isUtf8) =>
        new StreamReader(open(), Files.Guess(Head, isUtf8), detectEncodingFromByteOrderMarks: true, whole is null ? 1 << 16 : 1 << 13);

    /// <summary>What only the whole file can tell.</summary>
    public (long Bytes, long Lines, bool IsUtf8, bool OpensQuotes) Survey(char separator)
    {
        var (bytes, feeds, returns, isUtf8, quotes, ended) = (0L, 0L, 0L, true, false, false);
        foreach (var each in Blocks())
        {
            var block = each.Span;
            quotes = quotes || OpensQuotes(block, separator, bytes == 0 ? Encoding.UTF8.Preamble.Length : 0);
            (bytes, feeds, returns) = (bytes + block.Length, feeds + block.Count((byte)'\n'), returns + block.Count((byte)'\r'));
            (isUtf8, ended) = (isUtf8 && Utf8.IsValid(block), block.IsEmpty ? ended : block[^1] is (byte)'\n' or (byte)'\r');
        }

        return (bytes, Math.Max(feeds, returns) + (ended ? 0 : 1), isUtf8, quotes);
    }

    // Where no cell starts with a quote, quotes are plain signs, as in: 12" pizza.
    private static bool OpensQuotes(ReadOnlySpan<byte> block, char separator, int lead)
    {
        for (int at = 0, next; (next = block[at..].IndexOf((byte)'"')) >= 0; at += next + 1)
        {
            var before = block[..(at + next)].TrimEnd(" \0"u8);
            if (before.Length <= lead || before[^1] == separator || before[^1] is (byte)'\n' or (byte)'\r')
            {
                return true;
            }
        }

        return false;
    }

    // Each ends with a line, so that no character is cut in two.
    private IEnumerable<ReadOnlyMemory<byte>> Blocks()
    {
        if (whole is not null)
        {
            yield return whole;
            yield break;
        }

        using var stream = open();
        var (buffer, held) = (new byte[BlockBytes], 0);
        while ((held += stream.ReadAtLeast(buffer.AsSpan(held), buffer.Length - held, throwOnEndOfStream: false)) > 0)
        {
            var end = held == buffer.Length && buffer.AsSpan().LastIndexOfAny((byte)'\n', (byte)'\r') is >= 0 and var last ? last + 1 : held;
            yield return buffer.AsMemory(0, end);
            buffer.AsSpan(end, held - end).CopyTo(buffer);
            held -= end;
        }
    }
}
