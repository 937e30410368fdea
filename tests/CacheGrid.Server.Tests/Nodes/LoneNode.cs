using System.Text;
using CacheGrid.Contracts;
using CacheGrid.Engine;
using CacheGrid.Engine.Apps;
using CacheGrid.Node.Settings;
using CacheGrid.Node.Snapshots;
using CacheGrid.Node.Store;
using CacheGrid.Platform;
using CacheGrid.Platform.Disks;
using Microsoft.Extensions.Logging.Abstractions;
using Microsoft.Extensions.Time.Testing;

namespace CacheGrid.Server.Tests.Nodes;

/// <summary>A node's store and rules in this process, with no silo, on a clock that the test moves.</summary>
internal sealed class LoneNode : IDisposable
{
    public LoneNode(NodeSettings? settings = null, params AppSettings[] apps)
    {
        Settings = settings ?? new NodeSettings();
        Clock = new SteadyClock(Time);
        Dropped = new DroppedWork(Time, NullLogger<DroppedWork>.Instance);
        Cache = new NodeCache(8 << 20, Clock, seed: 1);
        Cache.Configure(apps);
        Marks = new WriteMarks(Clock, new Random());
        Node = new LocalStore(Cache, Marks, Settings, Clock) { Ownership = Settings.Membership is null ? Ownership.All : Ownership.None };
    }

    public SettableTime Time { get; } = new();

    public SteadyClock Clock { get; }

    public DroppedWork Dropped { get; }

    public NodeSettings Settings { get; }

    public NodeCache Cache { get; }

    public WriteMarks Marks { get; }

    public LocalStore Node { get; }

    public static byte[] Bytes(string text) => Encoding.UTF8.GetBytes(text);

    public Outcome Run(OperationKind kind, string name, string? value = null, Operation options = default) =>
        Node.Execute(options with { Kind = kind, Name = Bytes(name), Value = value is null ? null : Bytes(value) });

    public Outcome Put(string name, string value, Lifetime lifetime = default) =>
        Run(OperationKind.Put, name, value, new Operation { Lifetime = lifetime });

    public string? Get(string name) => Run(OperationKind.Get, name).Value is { } value ? Encoding.UTF8.GetString(value) : null;

    public Outcome Fill(string name, string value, long ticket) => Run(OperationKind.Fill, name, value, new Operation { Ticket = ticket });

    public SnapshotKeeper CreateSnapshots(string boot = "boot")
    {
        var disk = new FolderDisk(Settings.DataFolder!) { BootId = boot };
        return new(Settings, Cache, Node, Marks, disk, Dropped, NullLogger<SnapshotKeeper>.Instance);
    }

    public void Wait(int milliseconds) => Time.Advance(TimeSpan.FromMilliseconds(milliseconds));

    /// <summary>Moves the wall clock alone.</summary>
    public void SetClock(long milliseconds) => Time.Error += TimeSpan.FromMilliseconds(milliseconds);

    public void Dispose() => Cache.Dispose();

    internal sealed class SettableTime() : FakeTimeProvider(new DateTimeOffset(2026, 1, 1, 0, 0, 0, TimeSpan.Zero))
    {
        public TimeSpan Error { get; set; }

        public override DateTimeOffset GetUtcNow() => base.GetUtcNow() + Error;

        public override long GetTimestamp() => base.GetUtcNow().Ticks;
    }
}
