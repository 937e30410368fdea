using System.Runtime.Versioning;
using CacheGrid.Contracts;
using CacheGrid.Node.Settings;
using CacheGrid.Node.Snapshots;
using CacheGrid.Platform;
using CacheGrid.Silo.Serve;
using CacheGrid.Testing;

namespace CacheGrid.Server.Tests.Nodes;

public sealed class SnapshotTests : IDisposable
{
    private static readonly string Sample = Path.Combine(AppContext.BaseDirectory, "Samples", "snapshot-v1");

    private readonly TempFolder _folder = new();

    private string Snapshot => _folder[SnapshotKeeper.FileName];

    public void Dispose() => _folder.Dispose();

    [Fact]
    public void The_first_format_is_read()
    {
        File.Copy(Sample, Snapshot);
        using var node = Start(out _);

        var page = node.Run(OperationKind.Get, "page");
        Assert.Equal(
            ("plain value", "<p>", "text/html", true, 60_000),
            (node.Get("plain"), node.Get("page"), page.ContentType, page.Loaded, page.RemainingMilliseconds));
        using var entry = node.Cache.Open("page"u8);
        Assert.Equal("extra"u8, entry.Entry.Extra);
        Assert.Equal(30, entry.Entry.Info.GraceSeconds);
    }

    [Fact]
    public void Entries_return_as_they_were()
    {
        var random = new Random(1);
        string[] names = [.. Enumerable.Range(0, 300).Select(number => $"n{number}")];
        using var before = Start(out var snapshots);
        before.Wait(900_000);
        foreach (var name in names)
        {
            var lifetime = random.Next(2) == 0 ? Lifetime.Never : Lifetime.After(random.Next(1, 99_999));
            var options = new Operation { Lifetime = lifetime, ContentType = random.Next(2) == 0 ? null : "a/b" };
            before.Run(OperationKind.Put, name, random.GetString("abc", name == "n0" ? 200_000 : random.Next(2000)), options);
        }

        snapshots.Write();
        using var after = new LoneNode(before.Settings);
        after.Wait(900_000);
        Restore(after);

        static object Read(LoneNode node, string name) =>
            node.Run(OperationKind.Peek, name) is var entry ? (node.Get(name), entry.Version, entry.ExpiresAt, entry.ContentType) : 0;
        Assert.Equal(names.Select(name => Read(before, name)), names.Select(name => Read(after, name)));
        Assert.Equal(names.Length, after.Cache.Entries);
    }

    [Fact]
    public void Versions_go_on_rising_though_the_clock_went_back()
    {
        using var before = Start(out var snapshots);
        before.Wait(900_000);
        var version = before.Put("a", "old").Version;
        snapshots.Write();

        using var after = Start(out _);

        Assert.True(after.Put("b", "new").Version > version);
    }

    [Fact]
    public void Every_torn_or_changed_snapshot_is_set_aside_whole()
    {
        var whole = File.ReadAllBytes(Sample);
        using var node = new LoneNode(new NodeSettings { DataFolder = _folder.Path });
        foreach (var place in Enumerable.Range(0, whole.Length))
        {
            foreach (var damaged in new[] { whole[..place], [.. whole[..place], (byte)(whole[place] ^ 0x10), .. whole[(place + 1)..]] })
            {
                File.WriteAllBytes(Snapshot, damaged);
                Restore(node);

                Assert.Equal((0, false), (node.Cache.Entries, File.Exists(Snapshot)));
                Assert.Equal(damaged, File.ReadAllBytes(Snapshot + ".bad"));
            }
        }
    }

    [Fact]
    public void Another_sites_snapshot_is_not_used_now_or_later()
    {
        File.Copy(Sample, Snapshot);
        using var node = new LoneNode(new NodeSettings { DataFolder = _folder.Path, Site = "other" });
        Restore(node);

        Assert.Equal((0, false), (node.Cache.Entries, File.Exists(Snapshot)));
    }

    [Fact]
    public async Task A_clean_stop_leaves_the_next_start_warm_and_a_crash_brings_nothing_back()
    {
        await using var node = await NodeProcess.StartAsync("--data", _folder.Path);
        Call(node, "MSET", "kept", "1", "deleted", "1");
        var second = await Cli.RunAsync(
            "serve",
            "--data",
            _folder.Path,
            "--http",
            "127.0.0.1:0",
            "--resp",
            "127.0.0.1:0",
            "--gateway",
            "127.0.0.1:0",
            "--silo",
            "127.0.0.1:0");
        Assert.Equal(1, second.ExitCode);
        Assert.Contains("already in use", second.Error);

        await node.RestartAsync();
        Assert.Equal("*[$1, $1]", Call(node, "MGET", "kept", "deleted"));
        Call(node, "DEL", "deleted");
        node.Kill();
        await node.RestartAsync();
        Assert.Equal("$nil", Call(node, "GET", "deleted"));
    }

    [Fact]
    public async Task A_corrupt_snapshot_or_a_full_disk_costs_a_warning_and_a_cold_start()
    {
        await File.WriteAllBytesAsync(Snapshot, (await File.ReadAllBytesAsync(Sample))[..^3]);
        await using var node = await NodeProcess.StartAsync("--data", _folder.Path);
        Call(node, "SET", "a", new byte[200_000]);
        File.CreateSymbolicLink(Snapshot + ".part", "/dev/full");

        Assert.Equal(0, await node.StopAsync());
        Assert.Contains("was set aside", node.Output);
        Assert.Contains("No space left", node.Output);
        Assert.Equal([Snapshot + ".bad"], Directory.GetFiles(_folder.Path, "snapshot*"));
    }

    [Fact]
    public void A_data_folder_that_cannot_be_written_is_refused()
    {
        File.WriteAllText(_folder["file"], "");
        using var folder = new DataFolder(new NodeSettings { DataFolder = Path.Combine(_folder["file"], "data") });

        Assert.Contains("cannot be written", Assert.Throws<SettingsException>(folder.Lock).Message);
    }

    [Fact]
    [UnsupportedOSPlatform("windows")]
    public void A_new_data_folder_is_closed_to_other_users()
    {
        using var folder = new DataFolder(new NodeSettings { DataFolder = _folder["data"] });
        folder.Lock();

        Assert.Equal(UnixFileMode.UserRead | UnixFileMode.UserWrite | UnixFileMode.UserExecute, File.GetUnixFileMode(_folder["data"]));
    }

    private static string Call(NodeProcess node, params object[] command)
    {
        using var client = new RespClient(node.Resp);
        return client.Call(command).ToString();
    }

    private static SnapshotKeeper Restore(LoneNode node)
    {
        var snapshots = node.CreateSnapshots();
        snapshots.Open();
        snapshots.Restore(default);
        return snapshots;
    }

    private LoneNode Start(out SnapshotKeeper snapshots)
    {
        var node = new LoneNode(new NodeSettings { DataFolder = _folder.Path });
        snapshots = Restore(node);
        return node;
    }
}
