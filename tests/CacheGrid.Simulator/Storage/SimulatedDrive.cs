using CacheGrid.Simulator.Time;

namespace CacheGrid.Simulator.Storage;

/// <summary>A file's bytes as the system has them, and as the drive has them.</summary>
internal sealed class SimulatedFile
{
    private const int PageBytes = 4096;

    private byte[] _durable = [];

    public byte[] Buffer { get; private set; } = [];

    public int Length { get; private set; }

    public void SetLength(int length)
    {
        if (length > Buffer.Length)
        {
            var larger = new byte[Math.Max(length, 2 * Buffer.Length)];
            Buffer.AsSpan(0, Length).CopyTo(larger);
            Buffer = larger;
        }

        Buffer.AsSpan(Math.Min(length, Length), Math.Abs(length - Length)).Clear();
        Length = length;
    }

    public void Sync(int length)
    {
        Array.Resize(ref _durable, Length);
        Buffer.AsSpan(0, length).CopyTo(_durable);
    }

    /// <summary>The length and each page are as they were last synced, or as they were last written.</summary>
    public void Tear(Random random)
    {
        var torn = new byte[random.OneIn(2) ? Length : _durable.Length];
        for (var start = 0; start < torn.Length; start += PageBytes)
        {
            ReadOnlySpan<byte> from = random.OneIn(2) ? Buffer.AsSpan(0, Length) : _durable;
            from = from[Math.Min(start, from.Length)..];
            from[..Math.Min(Math.Min(PageBytes, from.Length), torn.Length - start)].CopyTo(torn.AsSpan(start));
        }

        (Buffer, Length, _durable) = (torn, torn.Length, [.. torn]);
    }
}

/// <summary>One machine's data folder. Changes of names reach the drive in order, at the latest with the next sync of a file.</summary>
internal sealed class SimulatedDrive(Random random)
{
    // The first is on the drive, and the last is what programs see.
    private readonly List<Dictionary<string, SimulatedFile>> _listings = [[]];

    public int Boots { get; private set; }

    /// <summary>How many faults make every write fail part of the way through.</summary>
    public int Failing { get; set; }

    /// <summary>Runs before each change, and may end the process that makes it.</summary>
    public Action? BeforeChange { get; set; }

    public IReadOnlyDictionary<string, SimulatedFile> Files => _listings[^1];

    public void ChangeNames(Action<Dictionary<string, SimulatedFile>> change)
    {
        _listings.Add(new(_listings[^1]));
        change(_listings[^1]);
    }

    public void SyncNames() => _listings.RemoveRange(0, _listings.Count - 1);

    public void LosePower()
    {
        var survivor = random.Pick(_listings);
        _listings.Clear();
        _listings.Add(survivor);
        foreach (var file in survivor.Values)
        {
            file.Tear(random);
        }

        Boots++;
    }
}
