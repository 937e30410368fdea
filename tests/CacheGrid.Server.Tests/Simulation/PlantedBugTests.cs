namespace CacheGrid.Server.Tests.Simulation;

public sealed class PlantedBugTests
{
    [Theory]
    [InlineData("skipped-lease-check", "Promise 1:")]
    [InlineData("lost-invalidation", "Promise [23]:")]
    [InlineData("ignored-ticket", "Promise [14]:")]
    [InlineData("ignored-condition", "two conditional puts")]
    [InlineData("hand-over-not-awaited", "a counter started again|two conditional puts")]
    [InlineData("snapshot-kept", "Promise 1:")]
    [InlineData("no-fencing", "Promise 1:")]
    [InlineData("summary-says-no", "Promise [1239]:")]
    [InlineData("late-claim-ignored", "Promise [1234]:")]
    [InlineData("load-unannounced", "Promise [234]:")]
    [InlineData("put-not-sought", "Promise 9:|does not find what was put")]
    [InlineData("dead-node-kept", "did not recover")]
    public async Task A_planted_bug_is_found_with_the_command_that_repeats_it(string bug, string finding)
    {
        var run = await SimulatorTests.SimulateAsync("--plant", bug, "--faults", "2000");

        Assert.True(run.ExitCode == 1, run.Output + run.Error);
        Assert.Matches(finding, run.Output);
        Assert.Matches($"To repeat it: dotnet run .* -- --seed [0-9]+ --plant {bug} --trace", run.Output);
    }
}
