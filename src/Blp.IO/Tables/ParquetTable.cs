using Parquet;
using Parquet.Schema;

namespace Blp.IO;

/// <summary>Reads the flat columns of a Parquet file.</summary>
internal static class ParquetTable
{
    // On another thread, so that a caller's synchronisation context cannot deadlock the wait.
    public static Core.Table Read(string path, byte[] bytes, Mark mark) => Task.Run(() => ReadAsync(path, bytes, mark)).GetAwaiter().GetResult();

    private static async Task<Core.Table> ReadAsync(string path, byte[] bytes, Mark mark)
    {
        var name = Path.GetFileName(path);
        await using var reader = await ParquetReader.CreateAsync(new MemoryStream(bytes));
        var (fields, rows) = (reader.Schema.Fields, reader.RowGroups.Sum(group => group.RowCount));
        TableFiles.RequireShape(name, rows, fields.Count);
        Files.RequireSize(path, reader.Metadata!.RowGroups.Sum(group => group.TotalByteSize), "expands to");
        var columns = fields.Select(field => new ColumnBuilder(field.Name.Trim(), (int)rows, typed: true)).ToArray();
        for (var g = 0; g < reader.RowGroupCount; g++)
        {
            using var group = reader.OpenRowGroupReader(g);
            for (var k = 0; k < columns.Length; k++)
            {
                await ReadColumn(group, fields[k], columns[k]);
            }
        }

        return TypedCells.ToTable(name, columns, mark, [.. Enumerable.Range(1, (int)rows)]);
    }

    private static async Task ReadColumn(ParquetRowGroupReader group, Field field, ColumnBuilder column)
    {
        if (field is not DataField { IsArray: false } flat || flat.ClrType == typeof(byte[]) || flat.ClrType == typeof(ReadOnlyMemory<byte>))
        {
            // It is refused as text if the model uses it.
            for (var row = 0; row < group.RowCount; row++)
            {
                column.Add("(nested or binary)", quoted: true);
            }
        }
        else if (flat.ClrType == typeof(string) || flat.ClrType == typeof(ReadOnlyMemory<char>))
        {
            var cells = new string?[group.RowCount];
            await group.ReadAsync(flat, cells.AsMemory());
            Array.ForEach(cells, cell => TypedCells.Add(column, cell));
        }
        else
        {
            await new Func<ParquetRowGroupReader, DataField, ColumnBuilder, Task>(ReadValues<int>).Method.GetGenericMethodDefinition()
                .MakeGenericMethod(flat.ClrType).CreateDelegate<Func<ParquetRowGroupReader, DataField, ColumnBuilder, Task>>()(group, flat, column);
        }
    }

    private static async Task ReadValues<T>(ParquetRowGroupReader group, DataField field, ColumnBuilder column) where T : struct
    {
        if (field.IsNullable)
        {
            var cells = new T?[group.RowCount];
            await group.ReadAsync<T>(field, cells.AsMemory());
            Array.ForEach(cells, cell => TypedCells.Add(column, cell));
        }
        else
        {
            var cells = new T[group.RowCount];
            await group.ReadAsync<T>(field, cells.AsMemory());
            Array.ForEach(cells, cell => TypedCells.Add(column, cell));
        }
    }
}
