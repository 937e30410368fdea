using System.Buffers;
using System.Collections.Concurrent;
using System.Collections.Frozen;
using System.Collections.Immutable;
using System.Collections.ObjectModel;
using System.Net;
using System.Numerics;
using System.Runtime.Serialization;
using System.Text;
using System.Text.Json;
using System.Text.Json.Nodes;
using CsCheck;
using MessagePack;
using MessagePack.Resolvers;

namespace CacheGrid.Client.Tests;

public sealed class SerializerTests
{
    private static readonly MessagePackValues Serializer = new();
    private static readonly DateTime Noon = new(2026, 7, 1, 12, 0, 0, DateTimeKind.Unspecified);

    /// <summary>How release 0.1.0 wrote and read.</summary>
    private static readonly MessagePackSerializerOptions Released =
        ContractlessStandardResolverAllowPrivate.Options.WithSecurity(MessagePackSecurity.UntrustedData);

    internal interface IPriced;

    [Fact]
    public void Any_time_keeps_its_kind_and_the_first_release_reads_it_as_it_did() =>
        Gen.Select(Gen.Long[TimeSpan.TicksPerDay, DateTime.MaxValue.Ticks - TimeSpan.TicksPerDay], Gen.Int[0, 2]).Sample(
            (ticks, kind) =>
            {
                var time = kind == 2 ? new DateTime(ticks, DateTimeKind.Utc).ToLocalTime() : new DateTime(ticks, (DateTimeKind)kind);
                var visit = Back(new Visit(time, time, [time], [time], new() { [time] = 1 }));

                DateTime[] all = [Back(time), visit.At, visit.Left!.Value, visit.Array[0], visit.List[0], visit.Counts.Keys.Single()];
                Assert.All(all, back => Assert.Equal((time, time.Kind), (back, back.Kind)));
                var asBefore = MessagePackSerializer.Deserialize<DateTime>(MessagePackSerializer.Serialize(time, Released), Released);
                Assert.Equal(asBefore, MessagePackSerializer.Deserialize<DateTime>(BytesOf(time), Released));
            },
            seed: "0N0XIzNsQ0O2",
            iter: 300,
            threads: 1);

    [Fact]
    public void Dotnets_own_values_come_back_equal()
    {
        AssertBack(new Dictionary<DateOnly, int> { [new(2026, 1, 2)] = 3 });
        AssertBack(new HashSet<decimal> { 1.10m, 2 });
        AssertBack(new Dictionary<Sku, string> { [new("tea", 1)] = "a" });
        AssertBack(new Dictionary<(int, string), Uri> { [(1, "a")] = new("http://example.test/a#b") });
        AssertBack(new Dictionary<string, object?> { ["a"] = 1, ["b"] = 1.5m, ["c"] = Guid.Empty, ["d"] = Noon, ["e"] = null, ["f"] = 2L });
        AssertBack(new Dictionary<object, int> { [1] = 1, ["a"] = 2 });
        AssertBack(new ConcurrentDictionary<Guid, int>(Enumerable.Range(0, 200).ToDictionary(_ => Guid.NewGuid())));
        AssertBack(Enumerable.Range(0, 50).ToImmutableDictionary(number => new Sku("a", number)));
        AssertBack(new SortedSet<TimeOnly> { new(1, 2), new(3, 4) });
        AssertBack(new Stack<string>(["a", "b"]));
        AssertBack(ImmutableArray.Create("a", "b").ToImmutableList());
        AssertBack(new ReadOnlyCollection<Sku>([new("a", 1)]));
        AssertBack<IEnumerable<int>>(Enumerable.Range(0, 5).Where(number => number > 1));
        AssertBack<IReadOnlyList<string>>(["a", "b"]);
        AssertBack(new[,] { { 1, 2 }, { 3, 4 } });
        AssertBack((DateTime.MinValue, DateTime.MaxValue, DateTimeOffset.Now, TimeSpan.MinValue, DayOfWeek.Friday, double.NaN));
        AssertBack((BigInteger.Pow(3, 99), Int128.MinValue, (Half)1.5, new Complex(1, 2), new Version(1, 2), new Vector2(1, 2)));
        AssertBack((IPAddress.Loopback, IPAddress.IPv6Loopback, KeyValuePair.Create("a", (int?)null), new Rune('a')));
        AssertBack(new { Name = "a", Count = 1 });
        Assert.Equal("ab", Back(new StringBuilder("a").Append('b')).ToString());
        Assert.Equal([1, 2], Back(Tuple.Create(new byte[] { 0, 1, 2 }.AsMemory(1))).Item1.ToArray());
    }

    [Fact]
    public void Json_comes_back_with_its_text()
    {
        const string Text = """{"a":[1.50,null,"é"]}""";

        Assert.Equal(Text, Back(JsonElement.Parse(Text)).GetRawText());
        Assert.Equal(Text, Back(JsonDocument.Parse(Text)).RootElement.GetRawText());
        Assert.True(JsonNode.DeepEquals(JsonNode.Parse(Text), Back(JsonNode.Parse(Text))));
        Assert.Equal(5, (int)Back<JsonNode>(5));
        Assert.Equal(JsonValueKind.Undefined, Back(default(JsonElement)).ValueKind);
        Assert.Equal("[1.50,null,\"é\"]", Back(JsonSerializer.Deserialize<Dictionary<string, object>>(Text))!["a"].ToString());
    }

    [Fact]
    public void A_subclass_comes_back_as_itself()
    {
        AssertBack<Animal>(new Dog("Rex", "collie"));
        AssertBack<List<Animal?>>([new Animal("any"), new Dog("Rex", "collie"), null]);
        AssertBack<IPriced[]>([new Sku("tea", 1)]);
    }

    [Fact]
    public void State_that_has_no_setter_comes_back()
    {
        var basket = new Basket("kim", 7) { Lines = { new Sku("tea", 1) }, Notes = { ["Gift"] = "yes" }, Scratch = "left out" };
        basket.Changed += (_, _) => { };

        var back = Back(basket);

        Assert.Equal(("kim", 7, "yes", null), (back.Owner, back.Discount, back.Notes["GIFT"], back.Scratch));
        Assert.Equal(basket.Lines, back.Lines);
    }

    [Fact]
    public void A_collection_of_strings_keeps_its_comparer()
    {
        Assert.Contains("A", Back<IReadOnlySet<string>>(new HashSet<string>(["a"], StringComparer.OrdinalIgnoreCase)));
        Assert.Equal(["B", "a"], Back(new SortedSet<string>(["a", "B"], StringComparer.Ordinal)));
        Assert.Equal(1, Back(new ConcurrentDictionary<string, int>(StringComparer.OrdinalIgnoreCase) { ["a"] = 1 })["A"]);
    }

    [Fact]
    public void An_exception_keeps_its_message() => Assert.Equal("late", Back(new TimeoutException("late")).Message);

    [Fact]
    public void Attributes_decide_what_is_stored() =>
        Assert.Equal(new Contract { Kept = 1 }, Back(new Contract { Kept = 1, LeftOut = 2 }));

    [Fact]
    public void What_cannot_come_back_is_refused_with_the_reason()
    {
        var (ring, nest) = (new Link(), new List<object>());
        ring.Next = ring;
        nest.Add(nest);

        AssertRefused("cycle", ring);
        AssertRefused("cycle", nest);
        AssertRefused("A Sku that is declared as Object", new List<object> { new Sku("tea", 1) });
        AssertRefused("value[1].Name has half a surrogate pair", new[] { new Animal("a"), new Animal("\ud800") });
        AssertRefused("would lose its comparer", new SortedSet<int>([1], Comparer<int>.Create((left, right) => right - left)));
        AssertRefused("value.Title would be null", new Shelf { Title = "tea" });
        AssertRefused("outside its process", Tuple.Create(new Func<int>(() => 1)));
        AssertRefused("no way to rebuild a FrozenSet", FrozenSet.Create(1, 2));
        AssertRefused("outside its process", new TaskCompletionSource<int>().Task);
    }

    [Fact]
    public void Stored_bytes_cannot_name_a_class_of_their_choice()
    {
        byte[] bytes = [0xC1, 1, .. MessagePackSerializer.Serialize(new object?[] { typeof(Basket).ToString(), null })];

        Assert.Contains("may be read", Assert.ThrowsAny<Exception>(() => Serializer.Deserialize<Animal>(bytes)).GetBaseException().Message);
        Assert.Contains("may be read", Assert.ThrowsAny<Exception>(() => Serializer.Deserialize<object>(bytes)).GetBaseException().Message);
    }

    [Fact]
    public void What_the_first_release_kept_whole_has_the_same_bytes()
    {
        var value = (new Sku("tea", 1), DateTime.UnixEpoch.AddDays(9), new Dictionary<string, double[]> { ["a"] = [1.5] }, Guid.NewGuid());

        Assert.Equal(MessagePackSerializer.Serialize(value, Released), BytesOf(value));
    }

    [Fact]
    public void The_first_version_of_the_exact_form_is_read()
    {
        var stored = File.ReadAllBytes(Path.Combine(AppContext.BaseDirectory, "Samples", "exact-value-v1.bin"));

        var (animal, names, time) = Serializer.Deserialize<(Animal, HashSet<string>, DateTime)>(stored);

        Assert.Equal((new Dog("Rex", "collie"), true, Noon, DateTimeKind.Unspecified), (animal, names.Contains("A"), time, time.Kind));
    }

    private static byte[] BytesOf<T>(T value)
    {
        var buffer = new ArrayBufferWriter<byte>();
        Serializer.Serialize(value, buffer);
        return buffer.WrittenSpan.ToArray();
    }

    private static T Back<T>(T value) => Serializer.Deserialize<T>(BytesOf(value));

    private static void AssertBack<T>(T value) => Assert.Equal(value, Back(value));

    private static void AssertRefused<T>(string reason, T value) =>
        Assert.Contains(reason, Assert.ThrowsAny<Exception>(() => BytesOf(value)).GetBaseException().Message);

    internal sealed record Sku(string Name, int Size) : IPriced;

    internal record Animal(string Name);

    internal sealed record Dog(string Name, string Breed) : Animal(Name);

    internal sealed record Visit(DateTime At, DateTime? Left, DateTime[] Array, List<DateTime> List, Dictionary<DateTime, int> Counts);

    [DataContract]
    internal sealed record Contract
    {
        [DataMember]
        public int Kept { get; set; }

        public int LeftOut { get; set; }
    }

    internal sealed class Link
    {
        public Link? Next { get; set; }
    }

    internal sealed class Shelf : List<int>
    {
        public string? Title { get; set; }
    }

    internal sealed class Basket(string customer, int percent)
    {
        private readonly object _gate = new();

        public event EventHandler? Changed;

        public string Owner { get; } = customer;

        public int Discount => percent;

        public List<Sku> Lines { get; } = [];

        public Dictionary<string, string> Notes { get; } = new(StringComparer.OrdinalIgnoreCase);

        [IgnoreDataMember]
        public string? Scratch { get; set; }

        public void Change()
        {
            lock (_gate)
            {
                Changed?.Invoke(this, EventArgs.Empty);
            }
        }
    }
}
