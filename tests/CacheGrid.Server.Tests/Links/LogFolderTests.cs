using System.Text;
using CacheGrid.Contracts.Links;
using CacheGrid.Grid.Invalidation;
using CacheGrid.Platform.Disks;
using CacheGrid.Testing;

namespace CacheGrid.Server.Tests.Links;

public sealed class LogFolderTests : IDisposable
{
    private const long Now = 1_000_000;
    private const long Boot = 7;

    private static readonly SourceId First = new(1, 1);
    private static readonly SourceId Foreign = new(2, 1);

    private readonly TempFolder _folder = new();

    [Theory]
    [InlineData(true, Boot + 1)]
    [InlineData(false, Boot)]
    public void A_clean_stop_or_a_kill_loses_no_record(bool clean, long nextBoot)
    {
        RunFirst(writes: 2, clean);

        var (records, first, problems) = Reopen(nextBoot);

        Assert.Equal(["Write other/x", "Write shop/1", "Write shop/2", "Sealed "], records.Select(Spell));
        Assert.True(first.Sealed);
        Assert.Empty(problems);
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public void Records_that_left_the_ring_are_covered_by_a_gap(bool clean)
    {
        RunFirst(writes: 500, clean);

        var own = Reopen(Boot).Records.FindAll(record => record.Source == First);

        Assert.Equal("Gap shop/", Spell(own[0]));
        Assert.True(own[0].Version >= own[0].Sequence);
        Assert.Equal(Enumerable.Range((int)own[0].Sequence, 502 - (int)own[0].Sequence), own.Select(record => (int)record.Sequence));
    }

    [Fact]
    public void What_could_not_be_applied_before_the_stop_is_kept_for_the_next_run()
    {
        RunFirst(writes: 2, clean: true);
        var folder = FolderAt(Boot);

        using var ring = folder.Open(new InvalidationLog(TimeProvider.System), 4096, new SourceId(1, 2), Now);

        Assert.Equal("Write other/x", Spell(Assert.Single(folder.Unapplied)));
    }

    [Fact]
    public void After_a_power_cut_only_the_prefix_of_the_writes_is_trusted()
    {
        RunFirst(writes: 2, clean: false);

        var (records, first, _) = Reopen(Boot + 1);

        Assert.Empty(records);
        Assert.Equal((false, true, "shop/"), (first.Sealed, first.PrefixIsCertain, Encoding.UTF8.GetString(first.Prefix!)));
    }

    [Theory]
    [InlineData(0, "not an invalidation log")]
    [InlineData(8, "has format")]
    [InlineData(24, "is not used")]
    [InlineData(600, "checksum")]
    public void A_damaged_ring_is_reported_and_its_writes_are_covered_by_a_gap(int offset, string cause)
    {
        RunFirst(writes: 2, clean: true);
        var bytes = File.ReadAllBytes(_folder[LogFolder.RingFile]);
        bytes[offset] ^= 0x10;
        File.WriteAllBytes(_folder[LogFolder.RingFile], bytes);

        var (records, _, problems) = Reopen(Boot);

        Assert.Contains(cause, Assert.Single(problems), StringComparison.Ordinal);
        Assert.Contains(
            records,
            record => record is { Kind: RecordKind.Gap, Version: >= 2, Sequence: 3 } && "shop/2"u8.StartsWith(record.Name));
    }

    [Theory]
    [InlineData("")]
    [InlineData("{}")]
    [InlineData("""{"format":2,"clockOffset":0,"lastContact":0,"sources":[],"unapplied":""}""")]
    [InlineData("""{"format":1,"clockOffset":0,"lastContact":0,"sources":[null],"unapplied":""}""")]
    public void Damaged_sources_are_reported_and_the_ring_is_still_used(string json)
    {
        RunFirst(writes: 2, clean: true);
        File.WriteAllText(_folder[LogFolder.SourcesFile], json);

        var (records, _, problems) = Reopen(Boot);

        Assert.Contains(LogFolder.SourcesFile, Assert.Single(problems), StringComparison.Ordinal);
        Assert.Equal(4, records.Count);
    }

    [Fact]
    public void The_first_format_is_still_read()
    {
        File.Copy(Path.Combine(AppContext.BaseDirectory, "Samples/invalidations-v1.bin"), _folder[LogFolder.RingFile]);
        File.Copy(Path.Combine(AppContext.BaseDirectory, "Samples/invalidations-v1.json"), _folder[LogFolder.SourcesFile]);

        var (records, first, problems) = Reopen(Boot + 1);

        Assert.Empty(problems);
        Assert.Equal(["Gap other/", "Gap shop/"], records.Take(2).Select(Spell).Order());
        Assert.Equal(["Write shop/100", "Sealed "], records.TakeLast(2).Select(Spell));
        Assert.Equal(101, first.Sequence);
    }

    public void Dispose() => _folder.Dispose();

    private static string Spell(LogRecord record) => $"{record.Kind} {Encoding.UTF8.GetString(record.Name)}";

    private LogFolder FolderAt(long boot) => new(new FolderDisk(_folder.Path) { BootId = boot == 0 ? null : $"{boot}" });

    private void RunFirst(int writes, bool clean)
    {
        var (folder, log) = (FolderAt(Boot), new InvalidationLog(TimeProvider.System));
        using var ring = folder.Open(log, 4096, First, Now);
        log.Wake();
        log.Ingest([new LogRecord(RecordKind.Write, Foreign, 1, 1, 0, 0, [.. "other/x"u8])], _ => { });
        for (var number = 1; number <= writes; number++)
        {
            log.Append(RecordKind.Write, Encoding.UTF8.GetBytes($"shop/{number}"), number);
        }

        if (clean)
        {
            log.Append(RecordKind.Sealed, [], writes);
            folder.Close(log, ring, lastContact: 0, unapplied: [new LogRecord(RecordKind.Write, Foreign, 1, 1, 0, 0, [.. "other/x"u8])]);
        }
    }

    private (List<LogRecord> Records, LogSource First, List<string> Problems) Reopen(long boot)
    {
        var (folder, log) = (FolderAt(boot), new InvalidationLog(TimeProvider.System));
        using var ring = folder.Open(log, 8192, new SourceId(1, 2), Now);
        return (new LogCursor(log, []).Next(), log.WithSources(sources => sources.Get(First)), folder.Problems);
    }
}
