using CacheGrid.Testing;

namespace CacheGrid.Server.Tests.Training;

/// <summary>A client that gets random names under a prefix, and stores each one that it misses.</summary>
internal sealed class CacheAside(NodeProcess node, string prefix, int names) : IDisposable
{
    public const int ValueBytes = 2000;

    private const int Batch = 50;

    private readonly RespClient _client = new(node.Resp);
    private readonly Random _random = new(1);
    private readonly byte[] _value = new byte[ValueBytes];
    private int _flooded;

    /// <summary>Whether each get comes with a write to the default app that nobody reads.</summary>
    public bool Floods { get; init; }

    /// <returns>The hit ratio.</returns>
    public double Run(int gets)
    {
        var hits = 0;
        for (var done = 0; done < gets; done += Batch)
        {
            string[] asked = [.. Enumerable.Range(0, Batch).Select(_ => $"{prefix}{_random.Next(names)}")];
            var missed = asked.Zip(_client.Pipeline(asked.Select(name => new object[] { "GET", name }))).Where(get => get.Second.IsNil)
                .Select(get => get.First).ToList();
            hits += Batch - missed.Count;
            _client.Pipeline(missed.Concat(asked.Where(_ => Floods).Select(_ => $"flood/{_flooded++}")).Select(name =>
                new object[] { "SET", name, _value }).ToList());
        }

        return (double)hits / gets;
    }

    public void Dispose() => _client.Dispose();
}
