namespace Blp.Mpi;

/// <summary>What mpiexec or srun tells a process through its environment.</summary>
internal static class Launcher
{
    public static bool IsPmix => Number("OMPI_COMM_WORLD_SIZE", "PMIX_RANK") is not null && Number("PMI_SIZE") is null;

    public static bool IsFirst => Number("PMI_RANK", "OMPI_COMM_WORLD_RANK", "PMIX_RANK") is null or 0;

    public static int Size => Number("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS") ?? 1;

    /// <summary>The ranks that share this process's cores. Open MPI may have bound each to its own.</summary>
    public static int Sharing => Number("OMPI_MCA_orte_bound_at_launch") is 1 ? 1 : Math.Max(1, Number("MPI_LOCALNRANKS", "OMPI_COMM_WORLD_LOCAL_SIZE") ?? 1);

    private static int? Number(params string[] names) =>
        names.Select(name => int.TryParse(Environment.GetEnvironmentVariable(name), out var value) ? value : (int?)null).FirstOrDefault(value => value is not null);
}
