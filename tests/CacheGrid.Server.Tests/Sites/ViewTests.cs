using CacheGrid.Contracts;
using CacheGrid.Platform.State;
using CacheGrid.Site.Membership;
using CacheGrid.Site.Peers;
using CacheGrid.Site.Views;

namespace CacheGrid.Server.Tests.Sites;

public sealed class ViewTests
{
    private static readonly int[] Slots = [.. Enumerable.Range(0, SiteView.Slots)];

    [Theory]
    [InlineData("ab")]
    [InlineData("abc")]
    [InlineData("abcdefgh")]
    public void Shares_are_even_and_a_newcomer_takes_only_its_own(string names)
    {
        var (before, after) = (View(names), View(names + "z"));

        Assert.All(
            Slots.CountBy(after.IndexOfOwner),
            share => Assert.InRange(share.Value * (names.Length + 1.0) / SiteView.Slots, 0.92, 1.08));
        Assert.All(Slots.Where(slot => before.OwnerOf(slot) != after.OwnerOf(slot)), slot => Assert.Equal("z", after.OwnerOf(slot)!.Name));
    }

    [Fact]
    public void The_placement_of_names_never_changes()
    {
        var view = View("abc");

        Assert.Equal(
            "14465 bbabbacacbccbacbacbabaaa",
            $"{SiteView.SlotOf("sensors/lab2/temperature"u8)} {string.Concat(Slots[..24].Select(slot => view.OwnerOf(slot)!.Name))}");
    }

    [Theory]
    [InlineData("ab", "a", "c", "", "", true, "abc")]
    [InlineData("ab", "a", "c", "", "", false, null)]
    [InlineData("ab", "c", "c", "", "", true, null)]
    [InlineData("abc", "a", "d", "", "b", false, "ac")]
    [InlineData("abc", "b", "", "", "b", true, null)]
    [InlineData("abc", "a", "d", "a", "", true, "bcd")]
    [InlineData("abc", "c", "", "abc", "", true, "a")]
    [InlineData("a", "a", "", "a", "", true, null)]
    [InlineData("ab", "c", "cd", "", "a", true, null)]
    [InlineData("ab", "c", "cd", "", "ab", false, "c")]
    [InlineData("ab", "c", "c", "c", "ab", false, null)]
    [InlineData("", "c", "cd", "", "", false, "c")]
    public void Members_write_the_views_and_only_an_eviction_cuts_a_hand_over_short(
        string members, string self, string applicants, string stopping, string lost, bool settled, string? expected)
    {
        var intents = (members + applicants).ToDictionary(Member, name => stopping.Contains(name) ? NodeIntent.Stop : NodeIntent.Serve);

        var next = ViewPlanner.Next(View(members), Member(self[0]), intents, lost.Select(Member).ToHashSet(), settled);
        Assert.Equal(expected, next is null ? null : string.Concat(next.Select(member => member.Name).Order()));
    }

    [Fact]
    public void A_second_node_of_one_name_is_not_admitted()
    {
        var intents = new Dictionary<SiteMember, NodeIntent> { [Member('b') with { Silo = "127.0.0.1:9@9" }] = NodeIntent.Serve };

        Assert.Null(ViewPlanner.Next(View("ab"), Member('a'), intents, new HashSet<SiteMember>(), settled: true));
    }

    [Fact]
    public async Task The_first_formats_of_the_view_and_the_marks_are_read()
    {
        var state = new MemoryStateStore();
        await state.WriteAsync("view", await File.ReadAllBytesAsync(Path.Combine(AppContext.BaseDirectory, "Samples", "view-v1.json")));
        await using var packed = new System.IO.Compression.GZipStream(
            File.OpenRead(Path.Combine(AppContext.BaseDirectory, "Samples", "marks-v1.gz")),
                System.IO.Compression.CompressionMode.Decompress);
        using var marks = new MemoryStream();
        await packed.CopyToAsync(marks);
        await state.WriteAsync("marks", marks.ToArray());
        var store = new ViewStore(state, TimeProvider.System);

        var record = await store.ReadAsync();
        Assert.Equal((8, 2), (record.Epoch, record.Everyone.Count()));
        Assert.Equal(new SiteMember("a", "10.0.0.5:7402@156750697", "10.0.0.5:7401"), Assert.Single(record.Latest.Members));
        Assert.Equal(Slots.Select(slot => (1L << 56) + (slot % 4)), await store.ReadMarksAsync(9));
        Assert.Null(await store.ReadMarksAsync(10));
    }

    [Theory]
    [InlineData("""{"version":2,"views":[]}""", "newer release")]
    [InlineData("""{"version":1,"views":[{"epoch":1}]}""", "damaged")]
    [InlineData("""{"version":1,"vie""", "damaged")]
    public void A_view_that_cannot_be_read_says_why(string json, string reason) =>
        Assert.Contains(
            reason,
            Assert.Throws<InvalidDataException>(() => ViewRecord.Read(System.Text.Encoding.UTF8.GetBytes(json))).Message);

    internal static SiteMember Member(char name) => new($"{name}", $"127.0.0.1:{(int)name}@1", $"127.0.0.1:{name + 1000}");

    private static SiteView View(string names) => new(1, [.. names.Select(Member)]);
}
