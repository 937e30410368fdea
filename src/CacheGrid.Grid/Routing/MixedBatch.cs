using System.IO.Hashing;
using CacheGrid.Contracts;

namespace CacheGrid.Grid.Routing;

/// <summary>Runs a batch that has both routed gets and other operations, keeping the order of those on one name.</summary>
internal static class MixedBatch
{
    public delegate Task<Outcome[]> Path(Operation[] batch);

    public static async Task<Outcome[]> RunAsync(Operation[] batch, Func<Operation, bool> isRouted, Path routed, Path direct)
    {
        var outcomes = new Outcome[batch.Length];
        for (var next = 0; next < batch.Length;)
        {
            // The two paths run side by side, so a round ends before a name that the other path already has.
            var paths = new Dictionary<ulong, bool>();
            List<int> routedPlaces = [], directPlaces = [];
            for (; next < batch.Length; next++)
            {
                var (hash, takesRoute) = (XxHash3.HashToUInt64(batch[next].Name), isRouted(batch[next]));
                if (!paths.TryAdd(hash, takesRoute) && paths[hash] != takesRoute)
                {
                    break;
                }

                (takesRoute ? routedPlaces : directPlaces).Add(next);
            }

            await Task.WhenAll(RunAsync(routedPlaces, routed), RunAsync(directPlaces, direct));
        }

        return outcomes;

        async Task RunAsync(List<int> places, Path path)
        {
            var answers = places.Count == 0 ? [] : await path([.. places.Select(place => batch[place])]);
            for (var index = 0; index < answers.Length; index++)
            {
                outcomes[places[index]] = answers[index];
            }
        }
    }
}
