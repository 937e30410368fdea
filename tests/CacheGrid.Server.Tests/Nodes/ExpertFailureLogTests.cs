using CacheGrid.Engine;
using CacheGrid.Engine.Policies;
using CacheGrid.Engine.Policies.Learned;
using CacheGrid.Node;
using Microsoft.Extensions.Logging;

namespace CacheGrid.Server.Tests.Nodes;

public class ExpertFailureLogTests
{
    [Fact]
    public void A_failure_is_logged_once_with_its_app_and_cause()
    {
        using var cache = new NodeCache(NodeCache.MinMemoryBytes, TimeProvider.System, seed: 1);
        var experts = new Dictionary<string, Func<LearnedExpertContext, ILearnedExpert>> { ["broken"] = _ => new FailsToTrain() };
        cache.Apps[0].Policy = new AppPolicy(new PolicySettings("broken"), seed: 1, learnerBytes: 1 << 20, experts);
        var lines = new Lines();
        var log = new ExpertFailureLog(cache, lines);

        for (var round = 0; round < 3; round++)
        {
            log.LogNew();
            cache.Maintain();
        }

        Assert.Matches("app 'default'.*no gradient", Assert.Single(lines));
    }

    private sealed class Lines : List<string>, ILogger<ExpertFailureLog>
    {
        public IDisposable? BeginScope<TState>(TState state)
            where TState : notnull => null;

        public bool IsEnabled(LogLevel logLevel) => true;

        public void Log<TState>(
            LogLevel logLevel, EventId eventId, TState state, Exception? exception, Func<TState, Exception?, string> formatter) =>
            Add($"{formatter(state, exception)} {exception?.Message}");
    }

    private sealed class FailsToTrain : ILearnedExpert
    {
        public long StateBytes => 0;

        public void OnGet(in Engine.Policies.Experts.Access access, bool hit)
        {
        }

        public void OnInsert(in Engine.Policies.Experts.Access access)
        {
        }

        public void OnRemove(ulong hash, bool evicted)
        {
        }

        public int ChooseVictim(ReadOnlySpan<Candidate> candidates) => 0;

        public Action? TakeTraining() => () => throw new InvalidOperationException("no gradient");
    }
}
