using CacheGrid.Engine;
using CacheGrid.Engine.Allocation;
using CacheGrid.Platform.State;
using CacheGrid.Training;
using Microsoft.Extensions.Logging.Abstractions;

namespace CacheGrid.Server.Tests.Training;

public sealed class ModelAdoptionTests : IDisposable
{
    private static readonly TrafficFeatures Features = new(10, 2, 20, 2, 5);

    private readonly NodeCache _cache = new(NodeCache.MinMemoryBytes, TimeProvider.System, seed: 1);
    private readonly MemoryStateStore _store = new();

    public void Dispose() => _cache.Dispose();

    [Fact]
    public async Task A_version_that_does_worse_on_the_nodes_own_rows_is_not_adopted()
    {
        var (allocation, adoption) = await StartAsync();
        for (var curve = 0; curve < 20; curve++)
        {
            allocation.Rows.Add(Features, new HitRatioCurve([.. Enumerable.Range(0, 31).Select(entries => entries / 30f)]));
        }

        var good = AllocationModel.Untrained.Trained(allocation.Rows.Copy().Training, AllocationModel.Round, new Random(1));
        adoption.Consider(new ModelId(7, 1), good);
        adoption.Consider(new ModelId(7, 2), AllocationModel.Untrained);
        Assert.Same(good, allocation.Model);
        Assert.Equal([(1, true), (2, false)], adoption.Validations.Select(validation => (validation.ModelVersion, validation.Adopted)));
    }

    [Fact]
    public async Task A_restarted_node_keeps_its_model_rather_than_take_one_from_a_coordinator_that_began_again()
    {
        var (_, adoption) = await StartAsync();
        adoption.Consider(new ModelId(7, 30), AllocationModel.Untrained);
        await adoption.SyncAsync();

        (_, adoption) = await StartAsync();
        adoption.Consider(new ModelId(8, 31), AllocationModel.Untrained);
        Assert.Equal(new ModelId(7, 30), adoption.Adopted);
        adoption.Consider(new ModelId(7, 31), AllocationModel.Untrained);
        Assert.Equal(new ModelId(7, 31), adoption.Adopted);
    }

    [Fact]
    public void The_sample_of_format_1_still_predicts_what_it_was_trained_to()
    {
        // It learnt one curve: a hit ratio of entries / 30 under these features.
        var stored = StoredModel.Read(File.ReadAllBytes(Path.Combine(AppContext.BaseDirectory, "Samples", "model-1.json")));
        Assert.Equal((new ModelId(7, 1), 1, "adopted"), (stored.Id, stored.Round, Assert.Single(stored.Rounds).Outcome));
        Assert.Equal(24, Math.Exp(stored.Model.Predict(Features, 0.8).Mean), 1.0);
        Assert.Equal(15, Math.Exp(stored.Model.Predict(Features, 0.5).Mean), 1.0);
    }

    private async Task<(NodeAllocation, ModelAdoption)> StartAsync()
    {
        var allocation = new NodeAllocation(_cache, TimeProvider.System, seed: 1);
        var adoption = new ModelAdoption(allocation, _store, NullLogger<ModelAdoption>.Instance);
        await adoption.SyncAsync();
        return (allocation, adoption);
    }
}
