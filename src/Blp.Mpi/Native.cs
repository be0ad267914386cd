using System.Runtime.InteropServices;

namespace Blp.Mpi;

/// <summary>The few MPI calls that Blp makes, by the MPICH ABI, which Intel MPI, MVAPICH and Cray MPICH share.</summary>
internal static class Native
{
    public const int AllRanks = 0x44000000;
    public const int Byte = 0x4c00010d;
    public const int Int = 0x4c000405;
    public const int ThreadsTakeTurns = 2;
    private const string Library = "mpi";

    public static void Load()
    {
        string[] names = Environment.GetEnvironmentVariable("BLP_MPI_LIBRARY") is { Length: > 0 } given ? [given] : ["libmpich.so.12", "libmpi.so.12", "libmpi.12.dylib"];
        nint handle = 0;
        if (!Array.Exists(names, name => NativeLibrary.TryLoad(name, out handle)))
        {
            throw new ModelException("--mpi", $"--mpi needs MPICH, and {names[0]} was not found. Install it (on Debian: apt install mpich), load your cluster's MPICH or Intel MPI module, or set BLP_MPI_LIBRARY to the library's path.");
        }

        NativeLibrary.SetDllImportResolver(typeof(Native).Assembly, (name, _, _) => name == Library ? handle : 0);
    }

    // Their statuses are not returned: by default MPI ends the job at any error.
    [DllImport(Library, EntryPoint = "MPI_Init_thread")]
    public static extern void Start(nint argumentCount, nint arguments, int required, out int provided);

    [DllImport(Library, EntryPoint = "MPI_Finalize")]
    public static extern void End();

    [DllImport(Library, EntryPoint = "MPI_Comm_rank")]
    public static extern void Rank(int group, out int rank);

    [DllImport(Library, EntryPoint = "MPI_Comm_size")]
    public static extern void Size(int group, out int size);

    [DllImport(Library, EntryPoint = "MPI_Bcast")]
    public static extern void Broadcast([In, Out] byte[] buffer, int count, int type, int root, int group);

    [DllImport(Library, EntryPoint = "MPI_Gather")]
    public static extern void Gather(ref int sent, int count, int type, [Out] int[] received, int each, int receivedType, int root, int group);

    [DllImport(Library, EntryPoint = "MPI_Gatherv")]
    public static extern void GatherUneven(byte[] sent, int count, int type, [Out] byte[] received, int[] counts, int[] starts, int receivedType, int root, int group);
}
