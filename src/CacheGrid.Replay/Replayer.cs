using System.Runtime.ExceptionServices;
using CacheGrid.Engine.Apps;
using CacheGrid.Replay.Census;
using CacheGrid.Replay.Input;
using CacheGrid.Replay.Prefetch;
using CacheGrid.Replay.Requests;
using CacheGrid.Replay.Setup;
using CacheGrid.Replay.Simulation;
using CacheGrid.Replay.Traces;

namespace CacheGrid.Replay;

/// <summary>Replays a trace through every policy and capacity in one pass.</summary>
internal static class Replayer
{
    public static ReplayReport Run(Trace trace, ReplayOptions options, Action<string, double>? progress = null)
    {
        var context = new ReplayContext(trace, options, progress);
        var runs = ReplayPlan.Create(context);
        var jobs = runs.Select<ReplayRun, Action<RequestBatch>>(run => batch => run.Play(batch.Requests, options.Warmup)).ToList();
        var census = context.KnownCensus ?? context.NewCensus();
        if (context.KnownCensus is null)
        {
            jobs.Add(batch => census.Add(batch.Requests));
        }

        using var reader = trace.Read();
        Play(context, reader, jobs);
        RequireGets(trace, options, reader, census);
        var staticHits = options.Capacities.Distinct().ToDictionary(capacity => capacity, census.StaticHits);
        List<ReplayResult> results =
        [
            .. runs
                .Select(run => run.Finish(options, staticHits.TryGetValue(run.Capacity, out var hits) ? hits : null))
                .Select(result => trace.LacksSizes ? result with { ByteHitRatio = null } : result),
        ];
        return new ReplayReport
        {
            Trace = trace.Name,
            Format = trace.Format,
            Options = options,
            Requests = reader.Requests,
            Distinct = census.Distinct,
            IsApproximate = census.IsApproximate,
            HasSizes = trace.Has(TraceFields.Size),
            Problems = reader.Problems,
            Notes = [.. Notes(context, reader, census, results), .. PrefetchingCache.Notes(context), .. context.Failures.Notes],
            Results = results,
        };
    }

    /// <summary>The jobs share each batch while the next is read. They share no state, so the results do not depend on threads.</summary>
    private static void Play(ReplayContext context, TraceReader reader, List<Action<RequestBatch>> jobs)
    {
        var (current, next) = (new RequestBatch(), new RequestBatch());
        Action[] work = [() => reader.Read(next), .. jobs.Select<Action<RequestBatch>, Action>(job => () => job(current))];
        for (reader.Read(current); !current.Requests.IsEmpty; (current, next) = (next, current))
        {
            RunTogether(work);
            context.Report("Replaying", reader);
        }
    }

    private static void RunTogether(Action[] work)
    {
        if (Environment.ProcessorCount == 1)
        {
            Array.ForEach(work, job => job());
            return;
        }

        try
        {
            Parallel.Invoke(new ParallelOptions { MaxDegreeOfParallelism = Environment.ProcessorCount }, work);
        }
        catch (AggregateException faults)
        {
            ExceptionDispatchInfo.Throw(faults.InnerExceptions[0]);
        }
    }

    private static void RequireGets(Trace trace, ReplayOptions options, TraceReader reader, TraceCensus census)
    {
        if (reader.Requests == 0)
        {
            var first = reader.Problems is [var problem, ..] ? $" Line {problem.FirstLine}: {problem.Reason}: {problem.FirstText}" : "";
            throw new ReplayException($"{trace.Name}, read as {trace.Format}, holds no usable requests.{first}", isWrongCall: false);
        }

        if (census.CountedGets == 0)
        {
            throw options.Warmup > 0
                ? new ReplayException($"--warmup {options.Warmup} leaves no gets to count: {trace.Name} has {reader.Requests} requests.")
                : new ReplayException($"{trace.Name} holds no gets, so it has no hit ratio.", isWrongCall: false);
        }
    }

    private static IEnumerable<string> Notes(ReplayContext context, TraceReader reader, TraceCensus census, List<ReplayResult> results)
    {
        if (context.Trace.LacksSizes)
        {
            yield return $"No sizes were found in the file, read as {context.Trace.Format}, so there is no byte hit ratio.";
        }

        if (reader.Requests > 1 && census.Distinct == reader.Requests)
        {
            yield return $"No name occurs twice in the file, read as {context.Trace.Format}. If it was misread, use --columns or --format.";
        }

        if (context.Options.Apps?.Any(app => app.Prefetch != PrefetchMode.Off) == true)
        {
            yield return "With --apps nothing is prefetched, whatever the apps' settings.";
        }

        if (!context.FillsOnMiss)
        {
            // Clients that fill their misses, and are recorded doing so, put about as often as they miss.
            var putsAreFew = results.Max(result => result.Misses) > 2 * census.CountedPuts;
            var hint = putsAreFew ? " Most misses have no put after them: if clients fill those unrecorded, add --fill-misses." : "";
            yield return $"The trace has its own puts, so a get that misses stores nothing.{hint}";
        }

        if (context.Trace.Has(TraceFields.Ttl) && !context.Expires)
        {
            yield return "The trace has lifetimes but no times, so nothing expires.";
        }

        if (reader.Sites > 1 && context.Options.Topology is null)
        {
            yield return $"Each of the {reader.Sites} sites has its own cache of the given size.";
        }
    }
}
