using CacheGrid.Testing.Faults;
using CacheGrid.Testing.Soak;

namespace CacheGrid.Benchmarks.Soak;

/// <summary>
/// Uses a cache as an application does: it gets, puts what it missed, and now and then overwrites or deletes. It is the
/// only writer of its names, so a <see cref="Ledger"/> knows what they may hold. Of other clients' names it checks the bytes.
/// </summary>
internal sealed class SoakClient(string title, int number, int clients, string[] prefixes, IDoor door, History history)
{
    private const int Names = 20_000;
    private const int Batch = 16;
    private const int PauseMilliseconds = 20;

    /// <summary>How often the favourite names and the mix of sizes change.</summary>
    private const int PhaseMilliseconds = 50_000;

    private readonly Ledger _ledger = new();
    private readonly Random _random = new(number);
    private int _puts;

    public string Title => title;

    public long Gets { get; private set; }

    public long Hits { get; private set; }

    public long BytesChecked { get; private set; }

    public long Writes { get; private set; }

    public List<string> Violations { get; } = [];

    private int Phase => (int)(history.Now / PhaseMilliseconds);

    public void Run(CancellationToken stop)
    {
        using (door)
        {
            while (!stop.WaitHandle.WaitOne(PauseMilliseconds))
            {
                var own = Pick(number, Batch);
                var values = Get(own, _ledger.Check);
                var anyones = Pick(_random.Next(clients), Batch / 4);
                Get(anyones, (name, value, _) => Payload.NumberOf(name, value) is null ? "wrong bytes" : null);
                Write([.. own.Where((_, index) => values[index] is null || _random.Next(20) == 0)]);
            }
        }
    }

    private string[] Pick(int owner, int count) =>
    [
        .. Enumerable.Range(0, count)
            .Select(_ => ((int)Math.Pow(Names, _random.NextDouble()) + (Phase * 300)) % Names)
            .Distinct()
            .Select(rank => $"{prefixes[rank % prefixes.Length]}{owner}/{rank % 13}/{rank}"),
    ];

    private byte[]?[] Get(string[] names, Func<string, ReadOnlySpan<byte>, double, string?> check)
    {
        var startedAt = history.Now;
        var values = door.Get(names);
        Gets += names.Length;
        foreach (var (name, value) in names.Zip(values).Where(pair => pair.Second is not null))
        {
            (Hits, BytesChecked) = (Hits + 1, BytesChecked + value!.Length);
            if (check(name, value, startedAt) is { } wrong)
            {
                Violations.Add($"At {startedAt:0} ms, {title} got {name} with {wrong}.");
            }
        }

        return values;
    }

    private void Write(string[] names)
    {
        var first = _puts;
        var writes = Array.ConvertAll(names, name =>
        {
            var value = Payload.Create(name, _puts++, NextLength());
            return _random.Next(20) == 0
                ? new Write(name, null, null)
                : new Write(name, value, _random.Next(3) == 0 ? _random.Next(1, 30) : null);
        });
        var results = door.Write(writes);
        foreach (var (index, write) in writes.Index())
        {
            Writes += results[index] == CallResult.Ok ? 1 : 0;
            if (write.Value is null)
            {
                _ledger.Delete(write.Name, results[index]);
            }
            else
            {
                _ledger.Put(write.Name, first + index, results[index], history.Now + (write.Lifetime * 1000));
            }
        }
    }

    // Every third phase has only small values, so memory must pass between sizes.
    private int NextLength() => _random.Next(Payload.MinBytes, 1 + (_random.Next(Phase % 3 == 2 ? 700 : 1000) switch
    {
        < 700 => 300,
        < 850 => 4 << 10,
        < 995 => 64 << 10,
        _ => Payload.MaxBytes,
    }));
}
