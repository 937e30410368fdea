using CacheGrid.Node.Snapshots;
using CacheGrid.Testing;
using CacheGrid.Testing.Faults;

namespace CacheGrid.Server.Tests.Sites;

public sealed class FaultRunTests
{
    [Fact]
    public async Task No_read_breaks_a_promise_until_a_fault_is_planted()
    {
        await using var postgres = await PostgresProcess.StartAsync();
        await using var grid = new FaultGrid(postgres.ConnectionString);
        await grid.StartAsync();
        var plantedAt = 0.0;

        // The planted fault is a node that brings back an old snapshot, as if it had failed to destroy it.
        async Task PlantAsync()
        {
            var snapshot = Path.Combine(grid.EdgeFolder, SnapshotKeeper.FileName);
            await grid.Edge.StopAsync();
            var old = await File.ReadAllBytesAsync(snapshot);
            await grid.Edge.RestartAsync();
            using (var client = grid.Connect(FaultGrid.EdgeName))
            {
                Assert.All(Workload.AllNames, name => Assert.True(client.Delete(name)));
            }

            await grid.Edge.StopAsync();
            await File.WriteAllBytesAsync(snapshot, old);
            plantedAt = grid.History.Now;
            await grid.Edge.RestartAsync();
            using var reader = grid.Connect(FaultGrid.EdgeName);
            reader.Get(Workload.AllNames);
        }

        // The simulator has many more kinds. These are the ones in which Orleans' own membership plays a part.
        FaultKind[] faults = [FaultKind.AddOrRemoveNode, FaultKind.FreezeNode, FaultKind.PartitionNode, FaultKind.KillNode];
        var run = await FaultRun.RunAsync(grid, seed: 1, faults, PlantAsync);

        Assert.True(run.Violations.TrueForAll(violation => violation.Calls.Any(call => call.End > plantedAt)), run.Describe());
        Assert.Contains(run.Violations, violation => violation.Promise == 1);
        var hits = run.History.Calls.Where(call => call is { Kind: CallKind.Get, Value: not null });
        Assert.All([.. FaultGrid.NodeNames, FaultGrid.EdgeName], node => Assert.Contains(hits, hit => hit.Node == node));
    }
}
