using System.Diagnostics;
using System.Runtime.InteropServices;
using System.Security.Cryptography;
using System.Text;
using Blp.Core;
using Microsoft.FSharp.Core;

namespace Blp.IO;

/// <summary>A long fit's progress: named arrays of numbers, exact to the bit, behind a stamp and before a checksum.</summary>
internal sealed class CheckpointFile : IDisposable
{
    private readonly Dictionary<string, double[]> recalled = [];
    private readonly Dictionary<string, Func<double[]>> states = [];
    private readonly Stopwatch sinceWrite = Stopwatch.StartNew();
    private readonly List<string> warnings = [];
    private readonly string path;
    private readonly double seconds;
    private readonly Lazy<string> stamp;
    private bool owned;

    public CheckpointFile(string path, bool resume, double seconds, Func<string> stamp)
    {
        (this.path, this.seconds, this.stamp) = (path, seconds, new(stamp));
        if (resume && File.Exists(path))
        {
            Read();
        }
        else if (resume)
        {
            warnings.Add($"There was no checkpoint {path}, so the fit started from the beginning.");
        }
    }

    public Checkpoints ToCore() => new(
        FuncConvert.FromFunc((string key) => recalled.TryGetValue(key, out var state) ? FSharpOption<double[]>.Some(state) : null),
        FuncConvert.FromAction((string key, FSharpFunc<Unit, double[]> state) =>
        {
            states[key] = () => state.Invoke(null!);
            if (sinceWrite.Elapsed.TotalSeconds >= seconds)
            {
                Write();
            }
        }));

    /// <summary>Removes the file, if this fit wrote or read it, and gives what the user should know.</summary>
    public List<string> Finish()
    {
        try
        {
            if (owned)
            {
                File.Delete(path);
            }
        }
        catch (Exception e) when (e is IOException or UnauthorizedAccessException)
        {
            warnings.Add($"The checkpoint {path} is no longer needed, but could not be removed: {Failures.Reason(e)}");
        }

        owned = false;
        return warnings;
    }

    /// <summary>A fit that stops early leaves its latest progress.</summary>
    public void Dispose()
    {
        if (owned)
        {
            Write();
        }
    }

    private void Read()
    {
        var bytes = Files.Read(path);
        if (bytes.Length < 32 || !SHA256.HashData(bytes.AsSpan(..^32)).AsSpan().SequenceEqual(bytes.AsSpan(^32)))
        {
            throw new FileException(path, $"{path} is damaged, or is not a checkpoint. Remove it to start again.");
        }

        using var reader = new BinaryReader(new MemoryStream(bytes));
        if (reader.ReadString() != stamp.Value)
        {
            throw new FileException(path, $"{path} is from another model, other data or another version of Blp. Restore them, or leave out --resume to start again.");
        }

        for (var left = reader.ReadInt32(); left > 0; left--)
        {
            var (key, state) = (reader.ReadString(), MemoryMarshal.Cast<byte, double>(reader.ReadBytes(reader.ReadInt32())).ToArray());
            (recalled[key], states[key]) = (state, () => state);
        }

        owned = true;
    }

    private void Write()
    {
        using var buffer = new MemoryStream();
        using var writer = new BinaryWriter(buffer, Encoding.UTF8);
        writer.Write(stamp.Value);
        writer.Write(states.Count);
        foreach (var (key, state) in states)
        {
            var numbers = MemoryMarshal.AsBytes(state().AsSpan());
            writer.Write(key);
            writer.Write(numbers.Length);
            writer.Write(numbers);
        }

        writer.Write(SHA256.HashData(buffer.ToArray()));
        try
        {
            Files.Write(path, buffer.WriteTo);
            owned = true;
        }
        catch (FileException e)
        {
            // Losing the checkpoint must not lose the fit.
            warnings.AddRange(warnings.Exists(note => note.EndsWith(e.Message, StringComparison.Ordinal)) ? [] : ["A checkpoint was not kept. " + e.Message]);
        }

        sinceWrite.Restart();
    }
}
