using System.Runtime.InteropServices;

namespace Blp.Mpi;

/// <summary>
/// The few MPI calls that Blp makes. Under MPICH's ABI, which Intel MPI, MVAPICH and Cray MPICH share, a handle is a fixed number. Under Open MPI's it is
/// the address of one of the library's variables. Either fits the register or stack slot that a pointer does, so one declaration serves both.
/// </summary>
internal static class Native
{
    public const int ThreadsTakeTurns = 2;
    private const string Library = "mpi";

    public static nint AllRanks { get; private set; } = 0x44000000;

    public static nint Byte { get; private set; } = 0x4c00010d;

    public static nint Int { get; private set; } = 0x4c000405;

    public static void Load()
    {
        string[] mpich = ["libmpich.so.12", "libmpi.so.12", "libmpi.12.dylib"], open = ["libmpi.so.40", "libmpi.40.dylib"];

        // Where both are installed, the launcher shows which is meant: MPICH's speaks PMI, and Open MPI's PMIx.
        string[] names = Environment.GetEnvironmentVariable("BLP_MPI_LIBRARY") is { Length: > 0 } given ? [given]
            : Launcher.IsPmix ? [.. open, .. mpich]
            : [.. mpich, .. open];
        nint handle = 0;
        if (!Array.Exists(names, name => NativeLibrary.TryLoad(name, out handle)))
        {
            throw new ModelException("--mpi", $"--mpi needs MPICH or Open MPI, and {names[0]} was not found. Install one (on Debian: apt install mpich), load your cluster's MPI module, or set BLP_MPI_LIBRARY to the library's path.");
        }

        if (NativeLibrary.TryGetExport(handle, "ompi_mpi_comm_world", out var world))
        {
            (AllRanks, Byte, Int) = (world, NativeLibrary.GetExport(handle, "ompi_mpi_byte"), NativeLibrary.GetExport(handle, "ompi_mpi_int"));
        }

        NativeLibrary.SetDllImportResolver(typeof(Native).Assembly, (name, _, _) => name == Library ? handle : 0);
    }

    // Their statuses are not returned: by default MPI ends the job at any error.
    [DllImport(Library, EntryPoint = "MPI_Init_thread")]
    public static extern void Start(nint argumentCount, nint arguments, int required, out int provided);

    [DllImport(Library, EntryPoint = "MPI_Finalize")]
    public static extern void End();

    [DllImport(Library, EntryPoint = "MPI_Comm_rank")]
    public static extern void Rank(nint group, out int rank);

    [DllImport(Library, EntryPoint = "MPI_Comm_size")]
    public static extern void Size(nint group, out int size);

    [DllImport(Library, EntryPoint = "MPI_Bcast")]
    public static extern void Broadcast([In, Out] byte[] buffer, int count, nint type, int root, nint group);

    [DllImport(Library, EntryPoint = "MPI_Gather")]
    public static extern void Gather(ref int sent, int count, nint type, [Out] int[] received, int each, nint receivedType, int root, nint group);

    [DllImport(Library, EntryPoint = "MPI_Gatherv")]
    public static extern void GatherUneven(byte[] sent, int count, nint type, [Out] byte[] received, int[] counts, int[] starts, nint receivedType, int root, nint group);
}
