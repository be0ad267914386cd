// The entry point of the native tool on x64. The rest of the program is compiled for AVX2, and this file for any processor.
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define HAS __builtin_cpu_supports

int __real_main(int count, char **arguments);

int __wrap_main(int count, char **arguments)
{
    if (!(HAS("avx2") && HAS("fma") && HAS("bmi2")))
    {
        fputs("error: This blp needs a processor with AVX2. For this one, pack the portable tool: dotnet pack -p:Native=false\n", stderr);
        return 1;
    }

    // The variable is the one that holds jitted code to AVX2.
    const char *enabled = getenv("DOTNET_EnableAVX512");
    int wide = HAS("avx512f") && HAS("avx512bw") && HAS("avx512cd") && HAS("avx512dq") && HAS("avx512vl");
    int bytes = HAS("avx512vbmi") && HAS("avx512ifma") && HAS("avx512vbmi2") && HAS("avx512bitalg") && HAS("avx512vpopcntdq") && HAS("avx512vnni");
    if (wide && bytes && !(enabled && strcmp(enabled, "0") == 0))
    {
        char path[PATH_MAX + sizeof "-avx512"] = {0};
        if (readlink("/proc/self/exe", path, PATH_MAX) > 0)
        {
            // This returns only if that copy cannot be run, and then this one serves.
            execv(strcat(path, "-avx512"), arguments);
        }
    }

    return __real_main(count, arguments);
}
