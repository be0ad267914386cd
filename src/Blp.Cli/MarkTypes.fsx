// dotnet fsi MarkTypes.fsx FOLDER ASSEMBLY...
//
// Copies the assemblies, with `beforefieldinit` set on each type that has no static constructor. That changes no
// behaviour. The F# compiler leaves the flag off modules, and without it the precompiler skips their generic functions.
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

    File.WriteAllBytes(target, bytes)

for source in fsi.CommandLineArgs[2..] do
    mark source (Path.Combine(fsi.CommandLineArgs[1], FileInfo(source).Name))
