namespace CacheGrid.Testing.Faults;

/// <summary>
/// Records a workload on real processes while faults come one after another. The seed fixes the faults and each client's choices.
/// </summary>
internal sealed class FaultRun(History history, string output)
{
    /// <summary>
    /// What the checker allows for a write to cross the link, on a machine busy with five nodes. The links benchmark measures the
    /// real time.
    /// </summary>
    public const int SpreadMilliseconds = 1500;

    public History History => history;

    /// <summary>What the nodes printed.</summary>
    public string Output => output;

    public List<Violation> Violations { get; } = new PromiseChecker(history, SpreadMilliseconds).Check();

    /// <summary>Half the kinds of fault. An odd seed and the next have each kind once between them.</summary>
    public static FaultKind[] Round(int seed)
    {
        var faults = Enum.GetValues<FaultKind>();
        new Random((seed + 1) / 2).Shuffle(faults);
        return seed % 2 == 0 ? faults[(faults.Length / 2)..] : faults[..(faults.Length / 2)];
    }

    /// <param name="grid">Already started.</param>
    /// <param name="seed">Any number.</param>
    /// <param name="faults">In order.</param>
    /// <param name="epilogue">Runs after the last fault, with the workload still going.</param>
    public static async Task<FaultRun> RunAsync(FaultGrid grid, int seed, IEnumerable<FaultKind> faults, Func<Task>? epilogue = null)
    {
        var history = grid.History;
        var injector = new FaultInjector(grid, new Random(seed));
        await using (var workload = new Workload(seed))
        {
            try
            {
                Array.ForEach([.. FaultGrid.NodeNames, FaultGrid.EdgeName], node => workload.Add(() => grid.Connect(node)));
                await RestAsync(grid, history);
                foreach (var fault in faults)
                {
                    await injector.InjectAsync(fault);
                    await RestAsync(grid, history);
                }

                await (epilogue?.Invoke() ?? Task.CompletedTask);
            }
            catch (Exception failure) when (failure is TimeoutException or InvalidOperationException)
            {
                var injected = string.Join("; ", history.Faults);
                throw new InvalidOperationException($"The grid did not recover from: {injected}\n{grid.Output}", failure);
            }
        }

        return new FaultRun(history, grid.Output);
    }

    public string Describe() =>
        $"{string.Join('\n', history.Faults)}\n{Violations.Count} violations\n{string.Join('\n', Violations.Take(5))}\n{output}";

    // A suspicion raised during a fault can take a node out just after it, so a rest counts only if it ends as whole as it began.
    private static async Task RestAsync(FaultGrid grid, History history)
    {
        while (true)
        {
            await grid.WaitUntilWholeAsync();
            var (from, output) = (history.Now, grid.Output);
            await Task.Delay(grid.CalmMilliseconds);
            var to = history.Now;
            await grid.WaitUntilWholeAsync();
            if (grid.Output == output)
            {
                history.Calm.Add(new Period(from, to));
                return;
            }
        }
    }
}
