using System.IO.Hashing;
using CacheGrid.Contracts;

namespace CacheGrid.Grid.Routing;

/// <summary>Sends a batch's routed gets one way and its other operations another, keeping the order of those on one name.</summary>
internal static class MixedBatch
{
    public delegate Task<Outcome[]> Path(Operation[] batch);

    public static Task<Outcome[]> RunAsync(Operation[] batch, GetSources sources, Path routed, Path direct) =>
        sources.CountRouted(batch) switch
        {
            0 => direct(batch),
            var count when count == batch.Length => routed(batch),
            _ => RunInRoundsAsync(batch, sources, routed, direct),
        };

    private static async Task<Outcome[]> RunInRoundsAsync(Operation[] batch, GetSources sources, Path routed, Path direct)
    {
        var outcomes = new Outcome[batch.Length];
        for (var next = 0; next < batch.Length;)
        {
            // The two paths run side by side, so a round ends before a name that the other path already has.
            var paths = new Dictionary<ulong, bool>();
            List<int> routedPlaces = [], directPlaces = [];
            for (; next < batch.Length; next++)
            {
                var hash = XxHash3.HashToUInt64(batch[next].Name);
                var takesRoute = sources.IsRouted(batch[next].Kind, batch[next].Name);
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
