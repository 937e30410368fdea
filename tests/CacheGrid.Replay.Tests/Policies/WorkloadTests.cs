using CacheGrid.Replay.Input;
using CacheGrid.Replay.Tests.Traces;
using CacheGrid.Replay.Traces;
using CacheGrid.Replay.Workloads;

namespace CacheGrid.Replay.Tests.Policies;

public class WorkloadTests
{
    [Fact]
    public void Half_shuffled_keeps_one_favourite_and_changes_the_other()
    {
        using var file = Generate("half-shuffled", (HalfShuffledWorkload.Requests, 30_000), (HalfShuffledWorkload.ShuffleEvery, 10_000));

        var favourites = file.Rows().Chunk(10_000)
            .SelectMany(rows => rows.CountBy(row => row.Name).OrderByDescending(name => name.Value).Take(2))
            .CountBy(name => name.Key)
            .ToDictionary();

        Assert.Equal((3, 4), (favourites["1"], favourites.Count));
    }

    [Fact]
    public void Irm_follows_zipfs_law_and_repeats_with_its_seed()
    {
        using var file = Generate("irm");
        using var again = Generate("irm");

        var counts = file.Rows().CountBy(row => row.Name).ToDictionary();

        Assert.Equal(File.ReadAllBytes(file.Path), File.ReadAllBytes(again.Path));
        Assert.Equal((100, 200_000), (counts.Count, counts.Values.Sum()));
        Assert.Equal(Math.Pow(10, 0.8), (double)counts["1"] / counts["10"], 0.3);
    }

    [Fact]
    public void Shuffled_zipf_has_another_favourite_in_each_interval()
    {
        using var file = Generate(
            "shuffled-zipf", (ZipfWorkload.Requests, 15_000), (ZipfWorkload.Names, 1000), (ShuffledZipfWorkload.ShuffleEvery, 5000));

        var favourites = file.Rows().Chunk(2500).Select(rows => rows.CountBy(row => row.Name).MaxBy(name => name.Value).Key).ToList();

        Assert.Equal(favourites.Distinct().SelectMany(name => new[] { name, name }), favourites);
    }

    [Theory]
    [InlineData(0)]
    [InlineData(1.5)]
    [InlineData(double.NaN)]
    public void A_bad_argument_names_its_flag(double names)
    {
        var fault = Assert.Throws<ReplayException>(() => Generate("irm", (ZipfWorkload.Names, names)));
        Assert.StartsWith("--names must be", fault.Message, StringComparison.Ordinal);
    }

    internal static TraceFile Generate(string workload, params (WorkloadParameter Parameter, double Value)[] arguments)
    {
        var content = new MemoryStream();
        using (var writer = new TraceWriter(content))
        {
            var generator = WorkloadCatalog.All.Single(candidate => candidate.Name == workload);
            generator.Write(new WorkloadArguments(1, arguments.ToDictionary()), writer);
        }

        return new TraceFile(content.ToArray());
    }
}
