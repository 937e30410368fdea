using System.IO.Hashing;
using System.Text;
using System.Text.Json;
using CacheGrid.Contracts.Connections;
using CacheGrid.Engine.Apps;
using CacheGrid.Engine.Prefetch;
using CacheGrid.Engine.Prefetch.Loading;
using CacheGrid.Engine.Prefetch.Tracking;
using CacheGrid.Grid.Invalidation;
using CacheGrid.Grid.Summaries;
using CacheGrid.Node.Snapshots;
using CacheGrid.Replay.Input;
using CacheGrid.Replay.Traces;
using CacheGrid.Training;

namespace CacheGrid.Fuzz;

/// <summary>Each target may refuse its input only with the exceptions that the product's own caller handles.</summary>
internal static class Targets
{
    private static readonly string Scratch = Path.Combine(AppContext.BaseDirectory, $"trace-{Environment.ProcessId}");

    public static Dictionary<string, Action<byte[]>> All { get; } = new()
    {
        ["resp"] = RespTarget.Run,
        ["trace"] = Refusing(ReadTrace, refusal => refusal is ReplayException),
        ["snapshot"] = Refusing(ReadSnapshot, refusal => refusal is InvalidDataException or IOException or FormatException),
        ["model"] = Refusing(input => StoredModel.Read(input), refusal => refusal is InvalidDataException),
        ["connection"] = Refusing(
            input => ConnectionString.Parse(Encoding.UTF8.GetString(input), isLink: true),
            refusal => refusal is FormatException),
        ["app"] = Refusing(ReadApps, refusal => refusal is JsonException or AppSettingsException),
        ["handshake"] = Refusing(ReadHandshake, refusal => refusal is InvalidDataException or IOException or GatewayException),
        ["invalidations"] = Refusing(ReadInvalidations, refusal => refusal is InvalidDataException),
        ["summary"] = Refusing(input => NameKey.Unpack(input), refusal => refusal is InvalidDataException),
        ["stream"] = Refusing(input => new RecordPacking(remembers: true).Read(input), refusal => refusal is InvalidDataException),
        ["prefetch"] = Refusing(ReadPrefetchState, refusal => refusal is InvalidDataException),
    };

    private static Action<byte[]> Refusing(Action<byte[]> read, Func<Exception, bool> isRefusal) => input =>
    {
        try
        {
            read(input);
        }
        catch (Exception thrown) when (isRefusal(thrown))
        {
        }
    };

    private static void ReadTrace(byte[] input)
    {
        File.WriteAllBytes(Scratch, input);
        using var trace = Trace.Open(Scratch);

        // One line may stand for many requests, which is slow but no fault.
        _ = trace.Requests().Take(10_000).Count();
    }

    // No change would get past the old checksum.
    private static byte[] WithChecksumMended(byte[] input)
    {
        var body = input[..Math.Max(0, input.Length - sizeof(ulong))];
        return [.. body, .. BitConverter.GetBytes(XxHash3.HashToUInt64(body))];
    }

    private static void ReadSnapshot(byte[] input)
    {
        using var reader = new BinaryReader(new MemoryStream(WithChecksumMended(input)));
        SnapshotFormat.ReadHeader(reader);
        _ = SnapshotFormat.ReadEntries(reader).Count();
    }

    private static void ReadHandshake(byte[] input) =>
        Handshake.ReadAsync(new MemoryStream(input), default).GetAwaiter().GetResult().EnsureAccepted("The peer");

    private static void ReadInvalidations(byte[] input)
    {
        var packed = RecordPacking.Pack(RecordPacking.Unpack(input));
        if (!packed.AsSpan().SequenceEqual(RecordPacking.Pack(RecordPacking.Unpack(packed))))
        {
            throw new InvalidOperationException("Records that were accepted change when they are passed on.");
        }
    }

    private static void ReadPrefetchState(byte[] input)
    {
        var now = new DateTimeOffset(2024, 3, 28, 0, 0, 0, TimeSpan.Zero).ToUnixTimeMilliseconds();
        var app = AppSettings.Default with { Prefetch = PrefetchMode.All };
        var planner = new PrefetchPlanner(app, new EmptyTarget(), PrefetchPlanner.MinMemoryBytes, now, seed: 1);
        planner.Budget.Deposit(PlannerState.Merge(planner, WithChecksumMended(input), _ => true));
        for (var step = 1; step <= 3; step++)
        {
            planner.Observe("alarm"u8, hit: false, size: 1, planner.Now);
            planner.Run(now + (step * 1_800_000));
        }

        PlannerState.Save(planner);
    }

    private static void ReadApps(byte[] input)
    {
        var written = AppJson.WriteAll(AppJson.ParseAll(JsonElement.Parse(Encoding.UTF8.GetString(input)))).ToJsonString();
        try
        {
            AppJson.ParseAll(JsonElement.Parse(written));
        }
        catch (AppSettingsException refusal)
        {
            throw new InvalidOperationException("Apps that were accepted could not be read back.", refusal);
        }
    }

    private sealed class EmptyTarget : IPrefetchTarget
    {
        public long Room => 10_000;

        public long LifetimeMs => 60_000;

        public long LeadMs => 0;

        public CachedCopy Inspect(TrackedName name, long now) => new(0, true);

        public bool TryLoad(TrackedName name, long now, bool urgent) => true;

        public void Hold(TrackedName name, bool held)
        {
        }
    }
}
