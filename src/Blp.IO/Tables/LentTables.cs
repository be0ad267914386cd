using System.Collections.Concurrent;

namespace Blp.IO;

/// <summary>Tables that another program has lent to this one. Each has a path that no file has, and so can stand wherever a file can.</summary>
internal static class LentTables
{
    private static readonly ConcurrentDictionary<string, Core.Table> Tables = [];

    public static string PathOf(string name) => Path.GetFullPath("/(in memory)/" + name);

    public static Core.Table? Find(string? path) => path is null ? null : Tables.GetValueOrDefault(path);

    public static void Add(string name, Core.Table table)
    {
        table.File = new Core.TableFile(PathOf(name), null);
        Tables[PathOf(name)] = table;
    }

    public static void Remove(string name) => Tables.TryRemove(PathOf(name), out _);
}
