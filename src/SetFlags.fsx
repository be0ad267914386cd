// dotnet fsi SetFlags.fsx FOLDER ASSEMBLY...
//
// Copies the assemblies with two flags that the F# compiler does not write. Neither changes any behaviour.
// - `beforefieldinit`, on each type with no static constructor. Without it the precompiler skips a module's generic functions.
// - `aggressiveoptimization`, on each method marked `[<Kernel>]`.
open System
open System.IO
open System.Reflection
open System.Reflection.Metadata
open System.Reflection.Metadata.Ecma335
open System.Reflection.PortableExecutable

let mark (source: string) (target: string) : unit =
    let bytes = File.ReadAllBytes source
    use image = new PEReader(new MemoryStream(Array.copy bytes))
    let metadata = image.GetMetadataReader()

    let table =
        image.PEHeaders.MetadataStartOffset + metadata.GetTableMetadataOffset TableIndex.TypeDef

    let isStaticConstructor (method: MethodDefinitionHandle) =
        metadata.StringComparer.Equals(metadata.GetMethodDefinition(method).Name, ".cctor")

    // A row begins with its flags. The first row is the module's own.
    for row, handle in Seq.tail (Seq.indexed metadata.TypeDefinitions) do
        let definition = metadata.GetTypeDefinition handle

        if not (Seq.exists isStaticConstructor (definition.GetMethods())) then
            let flags =
                BitConverter.GetBytes(int (definition.Attributes ||| TypeAttributes.BeforeFieldInit))

            flags.CopyTo(bytes, table + row * metadata.GetTableRowSize TableIndex.TypeDef)

    let isKernel (constructor: EntityHandle) =
        constructor.Kind = HandleKind.MethodDefinition
        && (let owner =
                metadata.GetMethodDefinition(MethodDefinitionHandle.op_Explicit constructor).GetDeclaringType()

            metadata.StringComparer.Equals(metadata.GetTypeDefinition(owner).Name, "KernelAttribute"))

    // A method's row has its address, and then these flags.
    for attribute in Seq.map metadata.GetCustomAttribute metadata.CustomAttributes do
        if isKernel attribute.Constructor then
            let at =
                image.PEHeaders.MetadataStartOffset
                + metadata.GetTableMetadataOffset TableIndex.MethodDef
                + (MetadataTokens.GetRowNumber attribute.Parent - 1) * metadata.GetTableRowSize TableIndex.MethodDef
                + 4

            let flags =
                BitConverter.ToUInt16(bytes, at) ||| uint16 MethodImplAttributes.AggressiveOptimization

            BitConverter.GetBytes(flags).CopyTo(bytes, at)

    File.WriteAllBytes(target, bytes)

for source in fsi.CommandLineArgs[2..] do
    mark source (Path.Combine(fsi.CommandLineArgs[1], FileInfo(source).Name))
