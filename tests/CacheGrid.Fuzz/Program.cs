using CacheGrid.Fuzz;
using SharpFuzz;

if (args is not [var name, .. var files] || !Targets.All.TryGetValue(name, out var target))
{
    var targets = string.Join(", ", Targets.All.Keys);
    await Console.Error.WriteLineAsync($"Give a target ({targets}), and the files to try unless afl-fuzz supplies them.");
    return 2;
}

if (files.Length > 0)
{
    Array.ForEach(files, file => target(File.ReadAllBytes(file)));
    return 0;
}

Fuzzer.Run(stream =>
{
    using var input = new MemoryStream();
    stream.CopyTo(input);
    target(input.ToArray());
});
return 0;
