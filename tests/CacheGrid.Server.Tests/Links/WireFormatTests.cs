using System.Text;
using CacheGrid.Contracts.Connections;
using CacheGrid.Contracts.Links;
using CacheGrid.Grid.Invalidation;
using CacheGrid.Node.Store;
using CsCheck;

namespace CacheGrid.Server.Tests.Links;

public class WireFormatTests
{
    private static readonly Gen<LogRecord> AnyRecord = Gen.Select(
        Gen.Enum<RecordKind>(),
        Gen.Select(Gen.ULong[0, 2], Gen.ULong[ulong.MaxValue - 1, ulong.MaxValue], (site, run) => new SourceId(site, run)),
        Gen.OneOf(Gen.Long[1, 4], Gen.Long[1, long.MaxValue]),
        Gen.Long[0, 1L << 61],
        Gen.OneOf(Gen.Const(0L), Gen.Long),
        Gen.OneOf(Gen.Const(0L), Gen.Long[0, long.MaxValue]),
        Gen.OneOf(Gen.Byte[97, 98].Array[1, 6], Gen.Byte.Array[1, 1024]),
        (kind, source, sequence, version, hash, expiresAt, name) => new LogRecord(kind, source, sequence, version, hash, expiresAt, name));

    [Fact]
    public void Packed_records_unpack_unchanged() => AnyRecord.List[0, 20].Sample(
        records => RecordPacking.Unpack(RecordPacking.Pack(records)).Select(Spell).SequenceEqual(records.Select(Spell)), iter: 500);

    [Fact]
    public void Damaged_records_are_read_or_refused_as_invalid_data() =>
        Gen.Select(AnyRecord.List[1, 5], Gen.Int[0, 200], Gen.Byte, Gen.Int[0, 20]).Sample(
        (records, place, damage, cut) =>
        {
            var packed = RecordPacking.Pack(records);
            packed[place % packed.Length] ^= damage;
            return Record.Exception(() => RecordPacking.Unpack(packed[..^cut])) is null or InvalidDataException;
        },
        iter: 3000);

    [Fact]
    public void The_first_release_of_the_packing_is_still_read()
    {
        var packed = Convert.FromHexString(
            "7100" + "0100000000000000" + "0200000000000000" + "0E" + "C801" + "0600000000000000"
            + "14" + "0003612F62" + "02" + "02" + "0200");

        Assert.Equal(
            [Spell(new(RecordKind.Write, new(1, 2), 7, 100, 6, 10, [.. "a/b"u8])),
                Spell(new(RecordKind.PrefixDelete, new(1, 2), 8, 101, 0, 0, [.. "a/"u8]))],
            RecordPacking.Unpack(packed).Select(Spell));
    }

    [Fact]
    public void The_hash_of_a_value_never_changes()
    {
        // XXH3 of no bytes, with the bit set that keeps it apart from the two reserved numbers.
        Assert.Equal(0x2D06800538D394C2, InvalidationRule.HashOf([], []));
        Assert.NotEqual(InvalidationRule.HashOf("a"u8, []), InvalidationRule.HashOf("a"u8, "text/plain"u8));
    }

    [Fact]
    public async Task A_handshake_ignores_unknown_fields_and_leaves_what_follows_it()
    {
        using var stream =
            Frame("""{"version":1,"site":"hub","clusterId":"hub","gateway":"10.0.0.5:7401","key":7,"later":[1]}""", "orleans");

        var welcome = (await Handshake.ReadAsync(stream, default)).EnsureAccepted("It");

        Assert.Equal(("hub", "10.0.0.5:7401", 7), (welcome.Site, welcome.Gateway, welcome.Key));
        Assert.Equal("orleans".Length, stream.Length - stream.Position);
    }

    [Theory]
    [InlineData("""{"version":2}""", "Protocol", "needs version 2")]
    [InlineData("""{"refusal":"unauthorized","reason":"no."}""", "Unauthorized", "refused the connection: no.")]
    [InlineData("""{"refusal":"newKind","reason":"later."}""", "Protocol", "later.")]
    public async Task A_refusal_keeps_its_reason(string json, string failure, string cause)
    {
        using var stream = Frame(json);
        var answer = await Handshake.ReadAsync(stream, default);

        var refusal = Assert.Throws<GatewayException>(() => answer.EnsureAccepted("It"));

        Assert.Equal(failure, refusal.Failure.ToString());
        Assert.Contains(cause, refusal.Message, StringComparison.Ordinal);
    }

    [Fact]
    public Task Any_handshake_is_read_or_refused_as_invalid_data() =>
        Gen.OneOf<string>("{", "}", "\"version\"", "\"proof\"", "\"key\"", ":", ",", "1", "1e99", "null", "\"x\"", "[", "\0")
            .Array[0, 8].SampleAsync(
            async parts => await Record.ExceptionAsync(() =>
                Handshake.ReadAsync(Frame(string.Concat(parts)), default)) is null or InvalidDataException, iter: 1000);

    private static string Spell(LogRecord record) => $"{record} {Convert.ToHexString(record.Name)}";

    private static MemoryStream Frame(string json, string rest = "") =>
        new(Encoding.Latin1.GetBytes($"CACHEGRID\r\n\0{(char)json.Length}{json}\n{rest}"));
}
