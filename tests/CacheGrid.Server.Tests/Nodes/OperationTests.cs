using CacheGrid.Contracts;
using CacheGrid.Engine;
using CacheGrid.Engine.Apps;
using CacheGrid.Node.Store;
using CacheGrid.Platform;
using static CacheGrid.Server.Tests.Nodes.LoneNode;

namespace CacheGrid.Server.Tests.Nodes;

public sealed class OperationTests : IDisposable
{
    private readonly LoneNode _node = new(apps: new AppSettings { Name = "brief", Prefix = "brief/", TtlSeconds = 2 });

    public void Dispose() => _node.Dispose();

    [Fact]
    public void An_entry_that_has_just_expired_counts_as_absent()
    {
        Array.ForEach(["n", "a", "x"], name => _node.Put(name, "5", Lifetime.After(100)));
        _node.Wait(100);

        var counted = _node.Run(OperationKind.Increment, "n", options: new Operation { Number = 3 });
        Assert.Equal((3, 0), (counted.Number, counted.ExpiresAt));
        Assert.Equal(2, _node.Run(OperationKind.Append, "a", "bc").Length);
        Assert.True(_node.Run(OperationKind.Put, "x", "new", new Operation { Condition = Condition.Absent }).IsOk);
    }

    [Fact]
    public void Increment_and_append_keep_the_lifetime_and_content_type()
    {
        _node.Run(OperationKind.Put, "n", "4", new Operation { Lifetime = Lifetime.After(1000), ContentType = "text/plain" });
        _node.Wait(400);
        _node.Run(OperationKind.Increment, "n", options: new Operation { Number = 1 });
        _node.Run(OperationKind.Append, "n", "0");

        var entry = _node.Run(OperationKind.Get, "n");
        Assert.Equal(("50", 600, "text/plain"), (_node.Get("n"), entry.RemainingMilliseconds, entry.ContentType));
    }

    [Theory]
    [InlineData("")]
    [InlineData("+1")]
    [InlineData("01")]
    [InlineData("-0")]
    [InlineData("1 ")]
    [InlineData("1.0")]
    [InlineData("9223372036854775808")]
    public void Only_a_plainly_written_integer_can_be_incremented(string value)
    {
        _node.Put("n", value);

        Assert.Equal(OutcomeStatus.NotInteger, _node.Run(OperationKind.Increment, "n", options: new Operation { Number = 1 }).Status);
        Assert.Equal(value, _node.Get("n"));
    }

    [Fact]
    public void An_apps_lifetime_applies_only_where_none_is_given()
    {
        Assert.Equal(2000, _node.Put("brief/a", "1").RemainingMilliseconds);
        Assert.Equal(2000, _node.Run(OperationKind.Increment, "brief/n").RemainingMilliseconds);
        Assert.Equal(0, _node.Put("brief/b", "1", Lifetime.Never).ExpiresAt);
        Assert.Equal(0, _node.Put("brief/b", "2", Lifetime.Keep).ExpiresAt);
    }

    [Fact]
    public void A_new_lifetime_keeps_the_version_and_one_that_has_ended_deletes()
    {
        var version = _node.Put("a", "1").Version;

        Assert.Equal(version, _node.Run(OperationKind.Expire, "a", options: new Operation { Lifetime = Lifetime.After(50) }).Version);
        Assert.True(_node.Run(OperationKind.Expire, "a", options: new Operation { Lifetime = Lifetime.At(-5) }).IsOk);
        Assert.Null(_node.Get("a"));
    }

    [Fact]
    public void A_put_on_an_old_version_fails_and_returns_what_is_there()
    {
        var old = _node.Put("a", "1").Version;
        var current = _node.Put("a", "2").Version;
        var options = new Operation { Condition = Condition.VersionEquals, Version = old, ReturnValue = true };

        var refused = _node.Run(OperationKind.Put, "a", "3", options);
        Assert.Equal((OutcomeStatus.ConditionFailed, current), (refused.Status, refused.Version));
        Assert.Equal(Bytes("2"), refused.Value);
        Assert.True(_node.Run(OperationKind.Put, "a", "3", options with { Version = current }).IsOk);
    }

    [Fact]
    public void What_is_past_a_limit_is_refused_by_name_and_harms_nothing()
    {
        _node.Put("a", "kept");
        var limit = _node.Cache.MaxValueBytes;

        Assert.Contains($"{limit}", _node.Put("a", new string('x', limit + 1)).Error);
        Assert.Contains($"{limit}", _node.Run(OperationKind.Append, "a", new string('x', limit)).Error);
        Assert.Contains("content type", _node.Run(OperationKind.Put, "a", "x", new Operation { ContentType = new string('t', 256) }).Error);
        Assert.Contains("1024", _node.Put(new string('n', 1025), "x").Error);
        Assert.Equal(OutcomeStatus.Invalid, _node.Put("", "x").Status);
        Assert.Equal(OutcomeStatus.Invalid, _node.Run((OperationKind)200, "a").Status);
        Assert.Equal("kept", _node.Get("a"));
    }

    [Fact]
    public void An_operation_whose_value_would_not_fit_is_not_run()
    {
        _node.Put("a", "12345");

        var outcome = _node.Run(OperationKind.Delete, "a", options: new Operation { ReturnValue = true, MaxValueBytes = 4 });
        Assert.Equal((OutcomeStatus.Deferred, 5, 0), (outcome.Status, outcome.Length, _node.Cache.AppOf("a"u8).Hits));
        Assert.Equal("12345", _node.Get("a"));
    }

    [Fact]
    public void A_write_that_arrives_after_its_deadline_is_not_run()
    {
        var put = new Operation { Kind = OperationKind.Put };

        var deadline = _node.Time.Uptime();
        Assert.False(_node.Node.TryExecute("a"u8, _node.Cache.HashOf("a"u8), _node.Node.Now, "late"u8, put, deadline, out _));
        Assert.Null(_node.Get("a"));
    }

    [Fact]
    public void A_local_put_and_hit_allocate_nothing()
    {
        var (name, router, reader) = (Bytes("a"), new NoRoutes(), default(LengthReader));
        var (hash, now) = (_node.Cache.HashOf(name), _node.Node.Now);
        long Allocated()
        {
            var before = GC.GetAllocatedBytesForCurrentThread();
            for (var round = 0; round < 1000; round++)
            {
                _node.Node.TryExecute(name, hash, now, "value"u8, new Operation { Kind = OperationKind.Put }, long.MaxValue, out _);
                _node.Node.TryGet(name, hash, now, router, ref reader, counted: true);
            }

            return GC.GetAllocatedBytesForCurrentThread() - before;
        }

        // The best of several rounds, because the runtime and the store each allocate a little as they warm up.
        Assert.Equal(0, Enumerable.Range(0, 5).Min(_ => Allocated()));
        Assert.Equal(25_000, reader.Total);
    }

    private struct LengthReader : IEntryReader
    {
        public int Total { get; private set; }

        public void Read(in EntryView entry) => Total += entry.Length;
    }

    private sealed class NoRoutes : IMissSources
    {
        public bool Serve(CacheApp app) => false;
    }
}
