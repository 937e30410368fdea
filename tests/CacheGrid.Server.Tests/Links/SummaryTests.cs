using System.Text;
using CacheGrid.Contracts.Links;
using CacheGrid.Grid.Invalidation;
using CacheGrid.Grid.Summaries;
using CacheGrid.Grid.Transfers;
using CsCheck;

namespace CacheGrid.Server.Tests.Links;

public class SummaryTests
{
    [Fact]
    public void A_key_set_covers_what_was_added_and_a_put_stands_for_a_copy() => Gen.UInt[0, 3000].Array[0, 600].Sample(
        added =>
        {
            var set = new KeySet();
            set.AddAll(added);
            var keys = Enumerable.Range(0, 3002).Select(key => (uint)key);
            return keys.All(key => set.Covers(key) == (added.Contains(key) || added.Contains(key | NameKey.PutBit)));
        },
        iter: 30);

    [Fact]
    public void Packed_keys_unpack_unchanged() =>
        Gen.UInt.Array[0, 50].Sample(keys => NameKey.Unpack(NameKey.Pack([.. keys.Order()])).SequenceEqual(keys.Order()), iter: 300);

    [Fact]
    public void Any_bytes_are_read_or_refused_as_invalid_data() => Gen.Byte.Array[0, 40].Sample(
        bytes => Record.Exception(() => NameKey.Unpack(bytes)) is null or InvalidDataException
            && Record.Exception(() => Compression.Expand(bytes, 300)) is null or InvalidDataException
            && Record.Exception(() => new RecordPacking(remembers: true).Read(bytes)) is null or InvalidDataException,
        iter: 2000);

    [Fact]
    public void The_key_of_a_name_never_changes() =>
        Assert.Equal((0x38D394C2u, 0x38D394C3u), (NameKey.Of([]), NameKey.Of([], isPut: true)));

    [Fact]
    public void A_new_summary_drops_old_names_and_keeps_those_noted_since_it_began_though_its_parts_repeat()
    {
        var summary = new NeighbourSummary(isPromised: true);
        var begin = new SummaryPart(1, []) { Begins = true };
        summary.Take(new SummaryPart(0, NameKey.Pack([NameKey.Of("old"u8)])) { Ends = true });
        summary.Take(begin);
        summary.Note("noted"u8, isPut: true);
        summary.Take(begin);
        Assert.True(summary.Wants("old"u8));

        summary.Take(new SummaryPart(2, NameKey.Pack([NameKey.Of("new"u8)])) { Ends = true });

        Assert.Equal((false, true, true), (summary.Wants("old"u8), summary.Wants("noted"u8), summary.Wants("new"u8)));
        Assert.Equal((true, false), (summary.MayHoldPut("noted"u8), summary.MayHoldPut("new"u8)));
    }

    [Fact]
    public void A_summary_that_was_given_up_says_maybe_to_everything()
    {
        var summary = new NeighbourSummary(isPromised: true);
        summary.Take(new SummaryPart(0, []) { Ends = true });
        Assert.False(summary.Wants("any"u8));

        summary.Forget();

        Assert.Equal((true, true, 0), (summary.Wants("any"u8), summary.MayHoldPut("any"u8), summary.Bytes));
    }

    [Fact]
    public void A_filtered_stream_brings_each_wanted_write_once_and_accounts_for_all_others() =>
        Gen.Select(Gen.Int[0, 9], Gen.Bool).List[0, 200].Sample(
        steps =>
        {
            using LogRing hubRing = LogRing.InMemory(64 << 10, new(1, 1)), edgeRing = LogRing.InMemory(64 << 10, new(2, 2));
            InvalidationLog hub = new(TimeProvider.System), edge = new(TimeProvider.System);
            hub.Open(hubRing, [], []);
            edge.Open(edgeRing, [], []);
            hub.Wake();
            var summary = new NeighbourSummary(isPromised: true);
            summary.Take(new SummaryPart(0, NameKey.Pack([NameKey.Of("a/3"u8)])) { Ends = true });
            var (cursor, sent, received) = (new LogCursor(hub, []) { Summary = summary }, new RecordPacking(true), new RecordPacking(true));
            var admitted = new List<LogRecord>();
            foreach (var (version, (name, delivers)) in steps.Append((0, true)).Index())
            {
                hub.Append(RecordKind.Write, Encoding.UTF8.GetBytes($"a/{name}"), version + 1);
                edge.Ingest(delivers ? received.Read(sent.Write(cursor.NextToSend(0, tellsSkipped: name == 0))) : [], admitted.Add);
            }

            var known = edge.WithSources(sources => sources.Get(hub.Self));
            return admitted.Count(record => record.Invalidates) == steps.Count(step => step.Item1 == 3)
                && (known.Sequence, known.LastVersion) == (steps.Count + 1, steps.Count + 1)
                && known.Prefix.AsSpan().SequenceEqual("a/"u8);
        },
        iter: 100);
}
